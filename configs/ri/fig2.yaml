# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 3.2. The text does not give its five values of gamma.
title: RI-t with one treated cluster, by its rank from the smallest
exhibit: Figure 2
replications: 100000
levels: [0.01, 0.05, 0.1]
bootstraps: 999
tests: [ri_t]
dgp: {design: did, T: 20, start: [4, 14], rho: 0.05, G: 40, N: 4000}
sweep:
  gamma: [0, 0.5, 1, 2, 3]
  treated: {from: 1, to: G}
figures:
  - {where: {level: 0.05}, x: treated, color: gamma, yscale: linear}
