# MacKinnon and Webb, "Pitfalls when Estimating Treatment Effects Using Clustered Data", section 5.
title: Rejection rates in the difference-in-differences model
exhibit: Figure 2
replications: 400000
tests: [t, wcr, wcu, wr, wu, pairs]
dgp:
  design: did
  cluster_size: 100
  rho: 0.05
  T: 20
  start: [6, 16]
  timing: staggered
  fixed_effects: period
sweep:
  - {G: 12, gamma: [0, 2, -2], G1: {from: 1, to: G}}
  - {G: 24, gamma: 0, G1: {from: 1, to: G}}
figures:
  - {x: G1, color: test, panel: [G, gamma], yscale: sqrt}
