"""Slow implementations that follow the textbook, on observations, with a refit for every draw."""
