# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.9.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 1999, with weekly
# earnings of at least $20. To use that very extract, give the columns state, period (the year), earnings, education
# and age:  --set data=PATH --set "formula=log(earnings) ~ age + I(age**2) + C(education) | state + period"
title: Power of WCR against placebo laws that add 0.02
exhibit: Figure A.13
stand_in: cps_1979_99_women
nearly: 493,731 women for the paper's 547,518, and no controls for education
replications: 100000
tests: [wcr]
dgp:
  design: placebo
  data: cps_1979_99_women
  formula: log(earnings) ~ age + I(age**2) | state + period
  cluster: state
  period: period
  start: [7, 17]  # 1985 to 1995
  timing: staggered
  effect: 0.02
sweep:
  aggregate: [false, true]
  G1: {from: 6, to: 51, step: 3}
labels:
  aggregate: {false: micro data, true: aggregate data}
figures:
  - {x: G1, color: aggregate, yscale: linear}
