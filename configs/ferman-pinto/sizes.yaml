# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 5.1, which describes a table of its supplement.
title: One treated group, for three ranges of group sizes
exhibit: Section 5.1
replications: 100000
bootstraps: 499
tests: [residual_boot, ferman_pinto, conley_taber, donald_lang]
dgp:
  design: did
  T: 2
  start: 2
  fixed_effects: both
  shock: cluster_period
  G1: 1
sweep:
  G: [25, 100]
  rho: [0.0001, 0.01, 0.04]
  cell_sizes: [{uniform: [50, 200]}, {uniform: [200, 800]}, {uniform: [50, 950]}]
measures: [by_size]
labels:
  cell_sizes: {"uniform [50, 200]": 50 to 200, "uniform [200, 800]": 200 to 800, "uniform [50, 950]": 50 to 950}
tables:
  - {y: [rate, size_distortion], rows: [G, cell_sizes, rho], columns: [measure, test], digits: 3}
figures:
  - title: Rejection rates by decile of the treated group's size, 100 groups
    where: {G: 100}
    y: rate_by_size
    panel: [cell_sizes, rho]
    yscale: sqrt
    ylim: [0, 0.3]
  - title: Rejection rates by decile of the treated group's size, 25 groups
    name: 25-groups
    where: {G: 25}
    y: rate_by_size
    panel: [cell_sizes, rho]
    yscale: sqrt
    ylim: [0, 0.3]
