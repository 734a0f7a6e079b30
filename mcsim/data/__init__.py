"""Real data: reading files, known data sets, formulas, and the way from a table to a Sample."""
