# MacKinnon and Webb, "Pitfalls when Estimating Treatment Effects Using Clustered Data", section 5.
title: Rejection rates in the pure treatment model
exhibit: Figure 1
replications: 400000
tests: [t, wcr, wcu, wr, wu, pairs]
dgp: {design: pure, cluster_size: 100, rho: 0.05}
sweep:
  G: [12, 24]
  gamma: [0, 2]
  G1: {from: 1, to: G - 1}
figures:
  - {x: G1, color: test, panel: [G, gamma], yscale: sqrt}
