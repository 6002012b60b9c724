"""The orchestrator: the one loop that drives a bench."""
