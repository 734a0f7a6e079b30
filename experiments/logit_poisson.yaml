# Zeileis, Köll and Graham, "Various Versatile Variances", experiment IV: how many clusters do the normal intervals of
# a logit and a Poisson regression need? The labels are the factors of their variances. t_cv3 and wcr are our additions.
#   mcsim run experiments/logit_poisson.yaml
#   mcsim verify experiments/logit_poisson.yaml
title: Coverage of 95% intervals for logit and Poisson regressions
replications: 10000
measures: coverage
estimators:
  - logit
  - {name: poisson, formula: count ~ x}
tests:
  - {name: t, df: normal, factor: clusters, label: clusters}
  - {name: t, df: normal, factor: full, label: full}
  - t_cv3
  - wcr
dgp:
  design: equations
  cluster_size: 5
  effect: 0.85
  parameters: {correlation: 0.25}
  variables:
    x: sqrt(correlation) * normal(per=cluster) + sqrt(1 - correlation) * normal()
    u: normal_cdf(sqrt(correlation) * normal(per=cluster) + sqrt(1 - correlation) * normal())   # a Gaussian copula
    success: u > 1 - logistic_cdf(effect * x)
    count: poisson_quantile(u, exp(effect * x))
  formula: success ~ x
  coef: x
sweep:
  G: [10, 50, 100, 150, 200, 250]
tables:
  - {y: coverage, rows: [estimator, G], columns: test, digits: 3}
figures:
  - {y: coverage, x: G, panel: estimator}
