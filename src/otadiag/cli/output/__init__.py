"""What commands show and save."""
