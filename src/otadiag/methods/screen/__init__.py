"""Screening a panel against its calibration, in far fewer slots than it has elements."""
