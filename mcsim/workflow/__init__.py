"""Whole jobs on a study: simulating it, and keeping what comes of it."""
