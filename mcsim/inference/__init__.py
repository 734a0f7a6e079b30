"""The tests: a file for each family, each written once against `Sample`, behind one registry."""
