# Pustejovsky's simulations for a talk of 2019: clusters are assigned to a treatment, and some do not comply.
# Assignment is the instrument. His test is t_normal, which has no small-sample factor; the others are our additions.
#   mcsim run experiments/instruments.yaml
#   mcsim verify experiments/instruments.yaml
title: Two-stage least squares in a cluster trial with noncompliance
replications: 20000
tests:
  - {name: t, factor: none, df: normal, label: t_normal}
  - t
  - t_cv3
  - wcr
  - anderson_rubin
  - anderson_rubin_wcr
dgp:
  design: equations
  G1: assigned * G
  cell_sizes: {law: 1 + poisson(5)}
  parameters: {assigned: 0.5, noncompliance: 0.05}   # the share that always take it, and the share that never do
  variables:
    u: uniform(per=cluster)
    always: bernoulli(beta_quantile(u, 2 * noncompliance, 2 * (1 - noncompliance)), per=cluster)
    if_assigned: bernoulli(beta_quantile(u, 2, 2 * noncompliance / (1 - noncompliance)), per=cluster)
    x: always | d & if_assigned
    y: effect * x + sqrt(0.2) * (0.8 * normal_quantile(u) + 0.6 * normal(per=cluster)) + sqrt(0.8) * normal()
  formula: y ~ 1 | x ~ d
  coef: x
sweep:
  noncompliance: [0.05, 0.25]
  assigned: [0.3, 0.5]
  G: [20, 40]
tables:
  - {rows: [noncompliance, assigned, G], columns: test, digits: 3}
figures:
  - {x: G, panel: [noncompliance, assigned]}
