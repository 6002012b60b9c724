"""Seeded Monte Carlo studies of the methods, on simulated units."""
