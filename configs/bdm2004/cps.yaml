# Bertrand, Duflo and Mullainathan, "How Much Should We Trust Differences-in-Differences Estimates?"
# The paper's rates and this design reached us second-hand, in a transcription. Its standard errors imply 400
# replications.
#
# A replication draws G states with replacement, each with 21 years of women's mean log weekly earnings. Half of them
# get a law in one year from 1985 to 1995. For power, the law adds 0.02.
title: Placebo laws on state-year means of earnings
exhibit: Tables II, III, VI and VIII
stand_in: cps_state_years
nearly: another extract of the same survey and years
replications: 100000
estimators:
  - ols
  - {name: ols, label: before and after, collapse: pre_post, tests: {name: t_iid, label: simple_aggregation}}
tests:
  - {name: t_iid, label: ols, df: normal}
  - {name: t, label: cluster, df: normal}
dgp:
  design: placebo
  data: cps_state_years
  formula: log_earnings ~ 1 | state + period
  cluster: state
  period: period
  replace: true
  G1: G // 2
  start_at: [1985, 1995]
sweep:
  effect: [0, 0.02]
  G: [50, 20, 10, 6]
labels:
  test: {ols: Conventional, simple_aggregation: Simple aggregation, cluster: Clustered}
tables:
  - {title: "Tables II, III, VI and VIII, the CPS", rows: [test, G], columns: effect, digits: 3}
figures:
  - {x: G, xscale: log, color: effect, panel: test, columns: 3, ylim: [0, 0.75]}
