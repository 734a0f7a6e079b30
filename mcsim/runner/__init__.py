"""Blocks of replications: running them, spreading them over workers, and keeping what they count."""
