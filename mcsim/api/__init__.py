"""The public functions: their arguments and their help. The work is done in the packages below."""
