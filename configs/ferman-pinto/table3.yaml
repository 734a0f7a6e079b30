# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 6.2.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 2015.
# Your copy needs the columns state, period (the year), employed, earnings and weight:  --set data=PATH
# For earnings the stand-in is women in the CPS of 1979 to 1999, unweighted. It has no employment, so for that
# the stand-in is women in the 24 months of 2022 and 2023, with months for years.
title: Placebo laws in windows of 2 to 8 periods
exhibit: Table 3
stand_in: cps_women
replications: 100000  # at most: each group is treated once in each window
bootstraps: 499
tests: [t_hc1, residual_boot, ferman_pinto]
dgp: {design: placebo, cluster: state, period: period, weights: weight, treated: each}
sweep:
  - {window: [2, 4, 6, 8], formula: employed ~ 1 | state + period, data: cps_women}
  - {window: [2, 4, 6, 8], formula: log(earnings) ~ 1 | state + period, data: cps_1979_99_women}
measures: [by_size]
labels:
  formula: {employed ~ 1 | state + period: employment, log(earnings) ~ 1 | state + period: log earnings}
tables:
  - {y: [rate, median_difference], rows: [window, formula], columns: [test, measure], digits: 3}
figures:
  - {y: [rate_below_median, rate_above_median], x: window, panel: formula, style: measure, yscale: linear}
