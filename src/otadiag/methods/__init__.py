"""How to find faults. Pure generators: no I/O and no clock."""
