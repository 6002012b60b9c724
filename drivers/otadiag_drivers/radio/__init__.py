"""What all software-defined radios share. A driver supplies a `Link` to its own library."""
