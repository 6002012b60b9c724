"""Checking a bench by radio before it is trusted."""
