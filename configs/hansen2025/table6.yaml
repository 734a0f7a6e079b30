# Hansen, "Standard Errors for Difference-in-Difference Regression". The labels are the paper's.
title: Coverage of 95% intervals, with a binary outcome
exhibit: Table 6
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
  parameters: {alpha: 1}
  effect: normal_cdf(alpha / sqrt(3)) - 0.5
  variables:
    h: where(unit <= 5, 1, -1)
    w: normal() + normal(per=cluster) + h * normal(per=cluster)
    y: where(d, w > 0, w > alpha)
    x1: d + normal()
    x2: d + normal()
  formula: y ~ d + x1 + x2 | cluster + period
  coef: d
sweep:
  alpha: [0.1, 3]
  G1: [4, 3, 2]
  G: [10, 20, 50, 200]
tables:
  - {title: Table 6, y: coverage, rows: [G, alpha, G1], columns: test, digits: 2}
figures:
  - {y: coverage, x: G, xscale: log, panel: [alpha, G1], columns: 3}
