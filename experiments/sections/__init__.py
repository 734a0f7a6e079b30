"""Further sections of the benchmark. Each file has a `run`, whose docstring is the title of its table."""
