# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 3.3.
title: Distributions of the estimate and of t, by where the treated clusters are drawn from
exhibit: Figure 5
replications: 100000
tests: [t]
dgp: {design: pure, G: 40, N: 2000, gamma: 2, rho: 0.05}
sweep:
  G1: [1, 2]
  treated: [random, {among: smallest, count: 10}, {among: largest, count: 10}]
densities: [estimate, statistic]
labels:
  treated: {random: any cluster, 10 smallest: the 10 smallest, 10 largest: the 10 largest}
  measure: {statistic_density: t statistic}
figures:
  - {y: [estimate_density, statistic_density], color: treated, panel: [G1, measure]}
