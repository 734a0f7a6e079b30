"""The design that a study states as equations."""
