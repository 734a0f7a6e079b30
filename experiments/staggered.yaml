# Staggered adoption, with an effect that grows with exposure and errors that are serially correlated.
# An event study recovers the first period's effect. Which interval for it can be trusted when few clusters adopt?
#   mcsim run experiments/staggered.yaml
title: An event study with staggered adoption and a growing effect
replications: 10000
measures: [coverage, bias]
tests: [t_iid, t, t_cv3, wcr]
dgp:
  design: equations
  G: 30
  cluster_size: 80
  T: 8
  start: [4, 7]
  timing: staggered
  treated: random
  effect: 0.2                    # in the first treated period
  parameters: {growth: 0.1}
  variables:
    shock: 0.5 * ar1(0.8, per=cluster)
    y: d * (effect + growth * (exposure - 1)) + normal(per=cluster) + shock + normal()
  formula: y ~ i(exposure, ref=0) | cluster + period
  coef: exposure::1
sweep:
  G1: [2, 3, 4, 6, 8, 12, 16]
figures:
  - {x: G1, y: coverage}
