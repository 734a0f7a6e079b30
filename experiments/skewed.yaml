# A skewed regressor beside ten skewed covariates: a few clusters get most of the leverage.
#   mcsim run experiments/skewed.yaml
title: Skewed regressors, with ten covariates
replications: 10000
tests: [t, t_cv2, t_cv3, wcr, wcr_s]
dgp:
  design: equations
  cluster_size: 40
  gamma: 2
  parameters: {skew: 1}
  variables:
    x: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w1: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w2: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w3: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w4: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w5: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w6: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w7: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w8: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w9: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    w10: exp(skew * (normal(per=cluster) + normal()) / sqrt(2))
    y: effect * x + (0.3 * normal(per=cluster) + normal()) * sqrt(x)
  formula: y ~ x + w1 + w2 + w3 + w4 + w5 + w6 + w7 + w8 + w9 + w10
  coef: x
sweep:
  skew: [0.5, 1.5]
  G: [15, 25, 40, 60, 85]
figures:
  - {x: G, panel: skew, yscale: linear}
