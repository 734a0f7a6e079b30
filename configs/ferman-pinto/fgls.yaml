# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 3, which has no exhibit. The shocks are AR(1) with coefficient 0.8. At rho = 0.2 they
# outweigh the noise, so the test's AR(1) model is nearly right; at 0.01 they do not, and it is wrong.
title: Ferman–Pinto with feasible GLS, under serially correlated shocks
exhibit: Section 3
replications: 100000
bootstraps: 499
tests:
  - ferman_pinto
  - ferman_pinto_fgls
  - {name: ferman_pinto_fgls, label: fgls_wrong, ar: -0.5}
dgp:
  design: did
  G: 100
  cluster_size: 1250
  gamma: 1.4
  T: 10
  start: 6
  fixed_effects: both
  shock: cluster_period
  ar: 0.8
  G1: 1
  treated: random
sweep:
  - {rho: 0.2, effect: {from: 0, to: 1.5, step: 0.25}}
  - {rho: 0.01, effect: {from: 0, to: 0.45, step: 0.075}}
labels:
  test: {fgls_wrong: FGLS with the AR coefficient fixed at −0.5}
figures:
  - {x: effect, panel: rho}
