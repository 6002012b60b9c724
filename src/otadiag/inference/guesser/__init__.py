"""The guesser: one model that predicts readings."""
