# A study: which data to simulate, which tests to run on them, and what to vary.
# Check it with `mcsim run FILE --dry-run`. Every key is described in docs/config.md.

title: How many treated clusters are enough?
replications: 10000     # raise it later: finished replications are kept
seed: 1
levels: [0.05]
bootstraps: 399

tests:
  - t                   # cluster-robust t against t(G - 1)
  - wcr                 # restricted wild cluster bootstrap
  - wcu                 # unrestricted
  - {name: wcr, label: wcr_webb, weights: webb}

dgp:
  design: pure          # pure, did, continuous, equations or placebo
  G: 20                 # clusters
  cluster_size: 50      # observations per cluster, on average
  rho: 0.05             # within-cluster correlation of the errors
  effect: 0             # anything else gives power, not size

sweep:                  # any dgp key; each combination is a cell
  gamma: [0, 2]         # unevenness of cluster sizes
  G1: {from: 1, to: 10} # treated clusters

figures:                # optional
  - {x: G1, color: test, panel: gamma, yscale: sqrt}
