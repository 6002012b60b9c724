"""Many units on one bench: the folder of their tests, its CSV, and the yield."""
