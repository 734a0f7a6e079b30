"""One small language for formulas, equations and arithmetic in keys. Nothing in it can run code."""
