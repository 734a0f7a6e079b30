# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 4, which has no exhibit. The last two periods are treated, shocks are AR(1) with
# coefficient 0.5, and the treated group's errors have twice the standard deviation.
title: Andrews's end-of-sample test as the number of periods grows
exhibit: Section 4
replications: 100000
tests: [andrews, donald_lang]
dgp:
  design: did
  cluster_size: 20000
  fixed_effects: cluster
  shock: cluster_period
  rho: 0.04
  ar: 0.5
  sd_ratio: 2
  G1: 1
sweep:
  - {G: [2, 10], T: 22, start: 21, effect: [0, 1]}
  - {G: [2, 10], T: 42, start: 41, effect: [0, 1]}
  - {G: [2, 10], T: 62, start: 61, effect: [0, 1]}
  - {G: [2, 10], T: 102, start: 101, effect: [0, 1]}
  - {G: [2, 10], T: 202, start: 201, effect: [0, 1]}
figures:
  - {x: T, panel: [effect, G], yscale: linear}
