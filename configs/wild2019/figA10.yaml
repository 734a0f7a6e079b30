# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.8.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 1999, with weekly
# earnings of at least $20. Your copy needs the columns state, period (the year), earnings, education and age:
#   --set data=PATH --set "formula=log(earnings) ~ age + I(age**2) + C(education) | state + period"
#   --set "sweep.G1={from: 1, to: 51}"
# The stand-in is state-year means of the same survey, for 50 states and without controls.
title: Placebo laws, wild cluster bootstraps on aggregate data
exhibit: Figure A.10
stand_in: cps_state_years
replications: 100000
levels: [0.01, 0.05, 0.1]
tests: [t, wcr, wcu]
dgp:
  design: placebo
  data: cps_state_years
  formula: log_earnings ~ 1 | state + period
  cluster: state
  period: period
  start: [7, 17]  # 1985 to 1995
  timing: staggered
  aggregate: true
sweep:
  G1: {from: 1, to: 50}
figures:
  - {where: {test: [wcr, wcu]}, x: G1, color: test, style: level, yscale: sqrt}
