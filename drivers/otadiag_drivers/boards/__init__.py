"""Surface drivers: boards on a serial port or a socket."""
