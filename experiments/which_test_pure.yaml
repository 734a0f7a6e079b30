# The pure treatment design of MacKinnon and Webb's "Pitfalls when Estimating Treatment Effects Using Clustered
# Data", with the tests that have come since. docs/which-test.md reads the results.
title: Old and new tests in the pure treatment design
replications: 20000
tests:
  - t
  - t_gstar
  - t_cv2
  - {name: t_cv2, label: t_cv2_ik, df: imbens_kolesar}
  - t_cv3
  - t_jackknife
  - wcr
  - wcu
  - wcr_s
  - wr
  - pairs
  - ri_beta
  - ri_t
dgp: {design: pure, cluster_size: 100, rho: 0.05}
sweep:
  G: [12, 24]
  gamma: [0, 2]
  G1: [1, 2, 3, 4, 6, G - 4, G - 2, G - 1]
labels:
  test: {t_cv2_ik: "CV2, Imbens–Kolesár"}
tables:
  - {where: {G1: [1, 2, 4, 6]}, rows: [G, gamma, test], columns: G1, digits: 3}
figures:
  - title: t tests in the pure treatment design
    where: {test: [t, t_gstar, t_cv2, t_cv2_ik, t_cv3, t_jackknife]}
    x: G1
    panel: [G, gamma]
    yscale: sqrt
  - title: Resampling tests in the pure treatment design
    name: resampling
    where: {test: [wcr, wcu, wcr_s, wr, pairs, ri_beta, ri_t]}
    x: G1
    panel: [G, gamma]
    yscale: sqrt
