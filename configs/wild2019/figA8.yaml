# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.7. The text does not give the range of gamma.
title: Twenty clusters of growing unevenness, with a fifth of a treated cluster's observations treated
exhibit: Figure A.8
replications: 400000
tests: [wcr, wcu]
dgp: {design: did, G: 20, cluster_size: 50, rho: 0.05, T: 5, start: 5}
sweep:
  G1: [6, 10]
  gamma: {from: 0, to: 4, step: 0.25}
figures:
  - {x: gamma, color: test, style: G1}
