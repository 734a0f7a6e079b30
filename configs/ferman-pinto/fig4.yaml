# Ferman and Pinto, "Inference in Differences-in-Differences with Few Treated Groups and Heteroskedasticity",
# section 6.3, panels B to E. For panel A, give it the ACS and --set window=2.
#
# The paper's data are women aged 25 to 50 in the CPS Merged Outgoing Rotation Groups, 1979 to 2015.
# Your copy needs the columns state, period (the year), employed, earnings and weight:  --set data=PATH
title: Power of Ferman–Pinto against placebo laws
exhibit: Figure 4
stand_in: cps_1979_99_women
nearly: the same survey, but only to 1999 where the paper goes on to 2015, and without its sampling weights
replications: 100000  # at most: each group is treated once in each window
bootstraps: 499
tests: [ferman_pinto]
dgp:
  design: placebo
  data: cps_1979_99_women
  formula: log(earnings) ~ 1 | state + period
  cluster: state
  period: period
  weights: weight
  treated: each
sweep:
  window: [2, 4, 6, 8]
  effect: {from: 0, to: 0.28, step: 0.035}
measures: [by_size]
figures:
  - {y: [rate_above_median, rate_below_median], x: effect, style: measure, panel: window}
