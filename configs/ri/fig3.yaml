# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 3.2.
title: Randomization inference with the smallest of 20 clusters treated
exhibit: Figure 3
replications: 100000
levels: [0.01, 0.05, 0.1]
bootstraps: 999
tests: [ri_beta, ri_t]
dgp: {design: did, T: 20, start: [4, 14], rho: 0.05, G: 20, N: 5000, treated: smallest}
sweep:
  G1: [1, 2, 3]
  gamma: {from: 0, to: 4, step: 0.5}
figures:
  - {where: {level: 0.05}, x: gamma, color: test, style: G1, yscale: linear}
