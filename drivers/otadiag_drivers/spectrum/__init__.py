"""Spectrum analysers and power sensors, through VISA."""
