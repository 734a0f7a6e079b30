# A parallel cluster trial with a binary outcome: half of the clinics, which differ in size, are treated at random.
# The effect is a log odds ratio within clinics. Each analysis has its own scale, so only size and power compare.
#   mcsim run experiments/cluster_trial.yaml
#   mcsim solve experiments/cluster_trial.yaml --for G --between 10 30 --set effect=0.8 --reps 2000
title: A cluster trial with a binary outcome
replications: 10000
estimators:
  - {name: ols, collapse: cluster, tests: [{name: t_iid, label: t}], label: cluster means}
  - {name: gee, family: binomial, label: GEE}
  - {name: gee, family: binomial, variance: kauermann_carroll, label: GEE KC}
  - {name: gee, family: binomial, variance: fay_graubard, label: GEE FG}
  - {name: gee, family: binomial, variance: mancl_derouen, label: GEE MD}
  - {name: random_intercept, variance: kenward_roger, label: mixed KR}
tests: t
dgp:
  design: equations
  cluster_size: 30      # on average
  gamma: 2
  G1: G // 2
  treated: random
  parameters: {between: 0.45}   # the standard deviation of the clinics' log odds
  variables:
    recovered: bernoulli(logistic_cdf(-0.85 + effect * d + between * normal(per=cluster)))
  formula: recovered ~ d
  coef: d
sweep:
  effect: [0, 0.8]
  G: [10, 14, 20, 30]
tables:
  - {rows: [effect, G], columns: estimator, digits: 3}
figures:
  - {x: G, color: estimator, panel: effect, yscale: linear}
