# Bertrand, Duflo and Mullainathan, "How Much Should We Trust Differences-in-Differences Estimates?"
# The paper's rates and this design reached us second-hand, in a transcription. Its standard errors imply about 300
# replications.
#
# G states have 21 years of a stationary normal AR(1). Half of them get a law in one year from the 7th to the 17th.
title: Placebo laws on a normal AR(1)
exhibit: Tables II, III, VI and VIII
replications: 100000
estimators:
  - ols
  - {name: ols, label: before and after, collapse: pre_post, tests: {name: t_iid, label: simple_aggregation}}
tests:
  - {name: t_iid, label: ols, df: normal}
  - {name: t, label: cluster, df: normal}
dgp:
  design: equations
  T: 21
  cluster_size: T
  G1: G // 2
  start: [7, 17]
  parameters: {ar: 0.8}
  variables:
    y: ar1(ar, per=cluster)
  formula: y ~ d | cluster + period
  coef: d
sweep:
  - {G: 50, ar: [-0.4, 0, 0.2, 0.4, 0.6, 0.8]}
  - {G: [20, 10, 6], ar: 0.8}
labels:
  test: {ols: Conventional, simple_aggregation: Simple aggregation, cluster: Clustered}
tables:
  - {title: "Tables II, III, VI and VIII, the AR(1)", rows: [G, ar], columns: test, digits: 3}
figures:
  - {x: ar, color: test, where: {G: 50}, xlabel: Autocorrelation}
