"""One module for each command. A command imports no other."""
