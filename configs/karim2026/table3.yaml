# Karim, Nielsen, MacKinnon and Webb, "Improved Inference for CSDID Using the Cluster Jackknife", arXiv 2602.12043.
# The paper has 2,400 replications. Its rates and this design reached us second-hand, in a transcription.
#
# A replication draws G states and eight consecutive years of women's log weekly earnings, less their state's mean
# over all years. Half of the treated states start in the fourth year, and half in the sixth.
title: Placebo laws, Callaway and Sant'Anna's estimator
exhibit: Table 3
stand_in: cps_1979_99_women
nearly: another extract of the same survey and years
replications: 400000
bootstraps: 999
estimators: callaway_santanna
tests: [t, {name: multiplier, weights: mammen}, t_cv3]
dgp:
  design: placebo
  data: cps_1979_99_women
  formula: I(log(earnings) - mean(log(earnings), per=state)) ~ 1 | state + period
  cluster: state
  period: period
  window: 8
  cohorts: {4: G1 // 2, 6: G1 // 2}
sweep:
  - {G: 8, G1: [2, 4, 6]}
  - {G: 16, G1: [2, 4, 6, 8]}
  - {G: 24, G1: [2, 4, 6, 8, 12, 16]}
  - {G: 32, G1: [2, 4, 6, 8, 12, 16, 20, 24]}
tables:
  - {title: Table 3, rows: [G, G1], columns: test}
figures:
  - {x: G1, panel: G, yscale: sqrt}
