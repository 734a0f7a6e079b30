"""Sizes past which mcsim refuses at once. docs/config.md and docs/formulas.md state them for users."""

CONFIG_BYTES = 1_000_000
CONFIG_VALUES = 200_000  # after aliases are expanded
CONFIG_DEPTH = 20
EXPRESSION_LENGTH = 2_000  # characters
EXPRESSION_DEPTH = 30  # brackets and calls inside one another
CELLS = 20_000
REPLICATIONS = 1_000_000_000
BOOTSTRAPS = 10_000_000
CLUSTERS = 100_000
PERIODS = 2_000
CLUSTER_PERIODS = 2_000_000
OBSERVATIONS = 1_000_000_000
DRAWN_OBSERVATIONS = 1_000_000  # for the tests and errors that handle observations one by one

VARIABLES = 200  # of the equations design, and as many parameters
DRAWN_REGRESSORS = 300
OPERATIONS = 5_000  # in all of its equations

DATA_BYTES = 4_000_000_000  # after decompression
DATA_ROWS = 20_000_000
COLUMNS = 2_000  # regressors, and fixed effects that are not nested in clusters
MOMENTS = 50_000_000  # G·k², for the tests that need every cluster's X′X
