# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 8.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 1999, with weekly
# earnings of at least $20. To use that very extract, give the columns state, period (the year), earnings, education
# and age:  --set data=PATH --set "formula=log(earnings) ~ age + I(age**2) + C(education) | state + period"
title: Placebo laws
exhibit: Figures 9 and 10
stand_in: cps_1979_99_women
nearly: 493,731 women for the paper's 547,518, and no controls for education
replications: 100000
tests: [t_hc1, t, t_gstar, wcr]
dgp:
  design: placebo
  data: cps_1979_99_women
  formula: log(earnings) ~ age + I(age**2) | state + period
  cluster: state
  period: period
  start: [7, 17]  # 1985 to 1995
  timing: staggered
sweep:
  G1: {from: 1, to: 51}
figures:
  - {title: "Figure 9: placebo laws", where: {test: [t_hc1, t]}, x: G1, yscale: sqrt}
  - {title: "Figure 10: placebo laws", name: fig10, where: {test: [t_gstar, wcr]}, x: G1}
