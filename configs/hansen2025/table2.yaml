# Hansen, "Standard Errors for Difference-in-Difference Regression". The labels are the paper's.
title: Coverage of 95% intervals, with effects that differ between units
exhibit: Table 2
replications: 20000
bootstraps: 999
measures: coverage
tests:
  - {name: t, label: CRVE1}
  - {name: t_cv2, label: CRVE2, df: clusters}
  - {name: t_jackknife, label: Jack, df: clusters}
  - {name: wcr, label: Wild1}
  - {name: wcr_v, label: WildJ}
  - {name: t_cv2, label: BM}
  - {name: t_jackknife, label: JackStar}
dgp:
  design: equations
  cluster_size: 20      # ten units, seen in two periods
  T: 2
  start: 2
  parameters: {sigma_theta: 1}
  variables:
    h: where(unit <= 5, 1, -1)
    w: normal() + normal(per=cluster) + h * normal(per=cluster)
    y: w + d * (effect + sigma_theta * normal(per=unit))
    x1: d + normal()
    x2: d + normal()
  formula: y ~ d + x1 + x2 | cluster + period
  coef: d
sweep:
  sigma_theta: [1, 10]
  G1: [4, 3, 2]
  G: [10, 20, 50, 200]
tables:
  - {title: Table 2, y: coverage, rows: [G, sigma_theta, G1], columns: test, digits: 2}
figures:
  - {y: coverage, x: G, xscale: log, panel: [sigma_theta, G1], columns: 3}
