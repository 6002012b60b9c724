"""The simulated chamber, behind the same protocols as the drivers."""
