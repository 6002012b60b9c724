"""Calibrations and records on disk."""
