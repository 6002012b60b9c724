"""Signal generators, through VISA."""
