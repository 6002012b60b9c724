"""Checking a bench before it is trusted: by radio (`examine`) and by eye (`locating`)."""
