# A design of your own: how the data come about, and the regression that is run on them.
# Check it with `mcsim run FILE --dry-run`. docs/own-design.md builds one up step by step.

title: A regressor that also drives the errors' variance
replications: 10000
tests: [t_iid, t, t_cv3, wcr]

dgp:
  design: equations
  G: 10                     # clusters
  cluster_size: 30
  effect: 0                 # anything else gives power, not size
  parameters: {spread: 3}   # numbers of your own; each can be swept and --set by its name

  # In order; each may use those above it, and cluster, period, unit and size.
  # With G1 (and T and start) there are ever, d and exposure too.
  # Laws: normal(), uniform(), exponential(), t(df), chi2(df), bernoulli(p), poisson(mean), ar1(r).
  # per= draws once for each cluster, period, unit or cluster^period.
  variables:
    x: normal(per=cluster) + normal()
    y: effect * x + normal(per=cluster) + spread * x * normal()

  formula: y ~ x            # fixed effects go after a bar: y ~ x | cluster + period
  coef: x

sweep:
  G: [5, 10, 20, 30]
  spread: [1, 3]
