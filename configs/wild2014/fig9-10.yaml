# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 8.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 1999, with weekly
# earnings of at least $20. Your copy needs the columns state, period (the year), earnings, education and age:
#   --set data=PATH --set "formula=log(earnings) ~ age + I(age**2) + C(education) | state + period"
# The stand-in is women's hourly wages in the 24 months of 2022 and 2023. It has no age.
title: Placebo laws
exhibit: Figures 9 and 10
stand_in: cps_women
replications: 100000
tests: [t_hc1, t, t_gstar, wcr]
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
  - {title: "Figure 9: placebo laws", where: {test: [t_hc1, t]}, x: G1, yscale: sqrt}
  - {title: "Figure 10: placebo laws", name: fig10, where: {test: [t_gstar, wcr]}, x: G1}
