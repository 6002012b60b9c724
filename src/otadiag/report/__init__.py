"""Reports. Each is a function of a run's events."""
