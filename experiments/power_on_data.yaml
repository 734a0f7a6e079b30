# Power for a known effect that is added to real earnings: ten years of state means, in which half of the states adopt.
# The effect builds up over three years, which a placebo design cannot say. How large must it be to be found?
#   mcsim run experiments/power_on_data.yaml
title: Power for an effect that builds up, on state earnings
replications: 10000
tests: [t_iid, t, wcr]
dgp:
  design: equations
  data: cps_state_years
  cluster: state
  period: period
  window: 10
  G1: G // 2
  start: [4, 7]
  timing: staggered
  variables:
    earnings: log_earnings + effect * minimum(exposure / 3, 1)
  formula: earnings ~ d | state + period
  coef: d
sweep:
  G: [10, 50]
  effect: [0, 0.02, 0.04, 0.06, 0.08, 0.1]
figures:
  - {x: effect, panel: G}
