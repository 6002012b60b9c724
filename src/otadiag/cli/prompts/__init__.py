"""What commands ask at the terminal."""
