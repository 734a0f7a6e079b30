# A stepped-wedge trial: clinics cross over in four waves, and a patient recovers or does not.
# The effect is on the probit scale. The analysis is a linear probability model.
#   mcsim run experiments/stepped_wedge.yaml
#   mcsim solve experiments/stepped_wedge.yaml --for G --between 8 80 --set effect=0.25
title: A stepped-wedge trial with a binary outcome
replications: 10000
tests: [t_iid, t, t_cv2, wcr]
dgp:
  design: equations
  T: 5
  cluster_size: 20 * T
  parameters: {between: 0.3, within: 0.2}   # standard deviations of clinics, and of their periods
  variables:
    wave: (cluster - 1) % 4 + 1
    crossed: period > wave
    risk: -0.5 + 0.05 * period + between * normal(per=cluster) + within * normal(per=cluster^period)
    recovered: bernoulli(normal_cdf(risk + effect * crossed))
  formula: recovered ~ crossed | cluster + period
  coef: crossed
sweep:
  effect: [0, 0.25]
  G: [8, 12, 16, 24, 32, 48]
figures:
  - {x: G, panel: effect, yscale: linear}
