"""YAML to validated, frozen settings; sweeps; the catalog. Nothing here imports numba or matplotlib."""
