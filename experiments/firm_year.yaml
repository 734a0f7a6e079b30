# A panel of firms, in which the regressor and the error each have a firm effect and a year effect.
title: Four standard errors under firm and year effects
replications: 10000
measures: se_ratio
tests: t
estimators:
  - {name: ols, label: by firm}
  - {name: ols, label: by year, cluster: period}
  - {name: ols, label: by both, tests: t_twoway}
  - {name: by_cluster, label: Fama-MacBeth, cluster: period}
dgp:
  design: equations
  G: 100
  T: 20
  cluster_size: T
  cluster2: period
  parameters: {firm: 0, year: 0}      # the effects' shares of each variance
  variables:
    x: sqrt(firm) * normal(per=cluster) + sqrt(year) * normal(per=period) + sqrt(1 - firm - year) * normal()
    y: sqrt(firm) * normal(per=cluster) + sqrt(year) * normal(per=period) + sqrt(1 - firm - year) * normal()
  formula: y ~ x
  coef: x
sweep: {firm: [0, 0.1, 0.25, 0.5], year: [0, 0.25]}
tables: {rows: [year, firm], columns: estimator, digits: 3}
figures: {x: firm, panel: year, color: estimator, xlabel: Share of the firm effect}
