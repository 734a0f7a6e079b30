# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 6.1.
#
# The paper's data are women aged 25 to 50 in the American Community Survey, 2000 to 2015, from IPUMS.
# Your copy needs the columns state, period (the year), employed, earnings and weight:  --set data=PATH
# For its panel A, put the PUMA in the column state; the checks are those of panel B.
# For earnings the stand-in is women in the CPS of 1979 to 1999, unweighted. It has no employment, so for that
# the stand-in is women in the 24 months of 2022 and 2023, with months for years.
title: Placebo laws in pairs of periods
exhibit: Table 2
stand_in: cps_women
replications: 100000  # at most: each group is treated once in each window
bootstraps: 499
tests: [t_hc1, residual_boot, ferman_pinto]
dgp: {design: placebo, cluster: state, period: period, weights: weight, treated: each}
sweep:
  - {window: 2, formula: employed ~ 1 | state + period, data: cps_women}
  - {window: 2, formula: log(earnings) ~ 1 | state + period, data: cps_1979_99_women}
measures: [by_size]
labels:
  formula: {employed ~ 1 | state + period: employment, log(earnings) ~ 1 | state + period: log earnings}
tables:
  - {y: [rate, median_difference], rows: [window, formula], columns: [test, measure], digits: 3}
figures:
  - {y: [rate_below_median, rate_above_median], x: formula, style: measure, yscale: linear}
