# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.7.
title: Few, unbalanced clusters (γ = 3), treated from the smallest
exhibit: Figure A.7
replications: 400000
tests: [t, wcr, wcu]
dgp: {design: did, cluster_size: 50, gamma: 3, rho: 0.05, T: 2, start: 2}
sweep:
  G: [12, 16, 20, 25, 32]
  G1: {from: 1, to: G - 1}
figures:
  - {where: {G: 12}, x: G1/G, panel: G, columns: 3, yscale: sqrt, ylim: [0, 0.2]}
  - {beside: true, where: {G: [20, 32], test: [wcr, wcu]}, x: G1/G, panel: G, yscale: sqrt, ylim: [0, 0.2]}
