"""The public functions, each a thin layer over the packages below."""
