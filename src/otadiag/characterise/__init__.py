"""What a panel does, with no verdict: its elements' responses, states, resonances and beams."""
