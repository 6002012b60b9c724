"""Vector network analysers, through VISA."""
