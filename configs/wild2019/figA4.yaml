# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.4.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 1999, with weekly
# earnings of at least $20. Your copy needs the columns state, period (the year), earnings, education and age:
#   --set data=PATH --set "formula=log(earnings) ~ age + I(age**2) + C(education) | state + period"
# The stand-in is women's hourly wages in the 24 months of 2022 and 2023. It has no age.
title: Placebo laws, wild cluster bootstraps on micro data
exhibit: Figure A.4
stand_in: cps_women
replications: 100000
levels: [0.01, 0.05, 0.1]
tests: [wcr, wcu]
dgp:
  design: placebo
  data: cps_women
  formula: log(earnings) ~ C(education) | state + period
  cluster: state
  period: period
  start: [7, 17]  # 1985 to 1995
  timing: staggered
sweep:
  G1: {from: 1, to: 51}
figures:
  - {x: G1, color: test, style: level, yscale: sqrt}
