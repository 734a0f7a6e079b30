# Five estimators of the average effect on the treated, when the effect grows with exposure.
title: Staggered adoption, with effects that grow
replications: 100000
common_draws: true
estimators:
  - ols
  - callaway_santanna
  - sun_abraham
  - imputation
  - {name: stacked, before: 2, after: 2, truth: "mean(tau, where=d & event <= 2)"}  # it sees only its window
tests: [t, t_cv3]
measures: [bias, sd, coverage]
dgp:
  design: equations
  G: 40
  T: 12
  cluster_size: T
  cohorts: {3: 10, 6: 10, 9: 10}  # ten clusters start in each of these periods, and ten never do
  parameters: {growth: 0.1}
  variables:
    tau: growth * exposure
    y: tau + ar1(0.8, per=cluster)
  truth: mean(tau, where=d)
  formula: y ~ d | cluster + period
  coef: d
sweep: {growth: [0, 0.05, 0.1, 0.15, 0.2]}
figures:
  - {y: bias, where: {test: t}}
  - {y: sd, where: {test: t}, beside: true}
  - {name: coverage, y: coverage, panel: test, ylim: [0.8, 1]}
