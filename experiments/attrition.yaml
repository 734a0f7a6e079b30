# A panel in which units whose outcome is low drop out for good. The treatment raises the outcome, and so keeps units in.
# How far do the estimates then fall from the true effect, with and without an effect for each unit?
#   mcsim run experiments/attrition.yaml
title: A panel with attrition that depends on the outcome
replications: 2000
measures: [bias, coverage]
tests: t
estimators:
  - {name: ols, label: cluster effects}
  - {name: ols, label: unit effects, formula: y ~ d | id + period}
dgp:
  design: equations
  G: 30
  T: 8
  cluster_size: 10 * T
  G1: 15
  start: 4
  effect: 1
  variables:
    y: effect * d + normal(per=unit) + ar1(0.5, per=unit) + 0.3 * ar1(0.8, per=cluster)
    leaves: bernoulli(logistic_cdf(-2.5 - selection * y))
    seen: lag(autoregress(leaves, 1, per=unit), 1, per=unit) == 0   # has not left in any earlier period
  parameters: {selection: 0}
  where: seen
  formula: y ~ d | cluster + period
  coef: d
sweep:
  selection: [0, 0.5, 1, 1.5, 2]
figures:
  - {x: selection, y: bias}
  - {x: selection, y: coverage}
