# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 3.4.
title: Randomization inference when treated errors have λ times the standard deviation
exhibit: Figure 6
replications: 100000
levels: [0.01, 0.05, 0.1]
bootstraps: 999
tests: [ri_beta, ri_t]
dgp: {design: did, T: 20, start: [4, 14], rho: 0.05, G: 40, N: 800}
sweep:
  sd_ratio: [0.5, 1.25, 2]
  G1: {from: 1, to: 10}
figures:
  - {where: {level: 0.05}, x: G1, color: test, style: sd_ratio, yscale: sqrt}
