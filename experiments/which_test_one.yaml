# One treated cluster of 24, in the "Pitfalls" difference-in-differences design with a common start, and the tests
# that were made for that case. docs/which-test.md reads the results.
title: Tests for one treated cluster, whose errors may be noisier than the others'
replications: 20000
tests:
  - t
  - t_jackknife
  - wcr
  - {name: wcr, label: wcr_subcluster, subcluster: period}
  - ri_t
  - conley_taber
  - ferman_pinto
  - rearrangement
dgp: {design: did, G: 24, G1: 1, cluster_size: 100, rho: 0.05, T: 20, start: 11, fixed_effects: both}
sweep:
  gamma: [0, 2]
  sd_ratio: [1, 2]
  effect: [0, 1.5]
labels:
  test: {wcr_subcluster: WCR by subcluster}
tables:
  - {rows: [effect, test], columns: [gamma, sd_ratio], digits: 3}
figures:
  - {x: test, panel: [effect, gamma], style: sd_ratio, yscale: sqrt}
