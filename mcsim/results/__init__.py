"""Tidy tables of results: making them, storing them, and setting them beside published values."""
