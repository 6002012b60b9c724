"""Many units on one bench: the line that tests them, its folder and CSV, and the yield."""
