# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 5.2.
title: Power when the treated group is below or above the median size
exhibit: Figure 3
replications: 100000
bootstraps: 499
tests: [ferman_pinto, oracle]
dgp:
  design: did
  T: 2
  start: 2
  fixed_effects: both
  shock: cluster_period
  G1: 1
  cell_sizes: {uniform: [50, 200]}
sweep:
  G: [25, 100]
  rho: [0.0001, 0.01, 0.04]
  effect: {from: 0, to: 1, step: 0.1}
measures: [by_size]
figures:
  - {y: [rate_above_median, rate_below_median], where: {G: [100, 25]}, x: effect, style: measure, panel: [G, rho]}
