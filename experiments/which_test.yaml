# The designs of MacKinnon and Webb's "Pitfalls when Estimating Treatment Effects Using Clustered Data", with the
# tests that have come since. docs/which-test.md reads the results.
title: Old and new tests in the difference-in-differences design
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
  - {name: wcr, label: wcr_subcluster, subcluster: period}
  - wr
  - pairs
  - ri_beta
  - ri_t
dgp: {design: did, cluster_size: 100, rho: 0.05, T: 20, start: [6, 16], timing: staggered, fixed_effects: period}
sweep:
  - {G: 12, gamma: [0, 2, -2], G1: [1, 2, 3, 4, 6, 8]}
  - {G: 24, gamma: 0, G1: [1, 2, 3, 4, 6, 8, 12]}
labels:
  test: {t_cv2_ik: "CV2, Imbens–Kolesár", wcr_subcluster: WCR by subcluster}
tables:
  - {where: {G1: [1, 2, 4, 8]}, rows: [G, gamma, test], columns: G1, digits: 3}
figures:
  - title: t tests in the difference-in-differences design
    where: {test: [t, t_gstar, t_cv2, t_cv2_ik, t_cv3, t_jackknife]}
    x: G1
    panel: [G, gamma]
    yscale: sqrt
  - title: Resampling tests in the difference-in-differences design
    name: resampling
    where: {test: [wcr, wcu, wcr_s, wcr_subcluster, wr, pairs, ri_beta, ri_t]}
    x: G1
    panel: [G, gamma]
    yscale: sqrt
