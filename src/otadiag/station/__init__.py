"""Opening a bench and testing unit after unit, with no terminal."""
