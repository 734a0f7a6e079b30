"""Designs: each turns a cell's values and random streams into a batch of samples."""
