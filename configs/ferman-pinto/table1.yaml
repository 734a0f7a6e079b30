# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 5.1. The paper does not give the number of bootstrap samples.
title: One treated group, and group sizes from 50 to 200
exhibit: Table 1, Figures 1 and 2
replications: 100000
bootstraps: 499
tests: [t_hc1, residual_boot, ferman_pinto]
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
measures: [by_size]
tables:
  - {title: Table 1, y: [rate, size_distortion], where: {G: [100, 25]}, rows: [G, rho], columns: [test, measure], digits: 3}
figures:
  - title: "Figure 1: rejection rates by decile of the treated group's size, 100 groups"
    where: {G: 100, test: [residual_boot, ferman_pinto]}
    y: rate_by_size
    color: test
    panel: [test, rho]
    ylim: [0, 0.15]
  - title: "Figure 2: rejection rates by decile of the treated group's size, 25 groups"
    name: fig2
    where: {G: 25, test: [residual_boot, ferman_pinto]}
    y: rate_by_size
    color: test
    panel: [test, rho]
    ylim: [0, 0.15]
