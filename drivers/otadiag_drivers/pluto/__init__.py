"""The ADALM-Pluto, as transmitter and receiver in one."""
