# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 4.
# The programs squared both correlations. The sweep has the values that were simulated, and `labels` the printed ones.
title: Rejection rates with 50 equal clusters
exhibit: Table 2
replications: 400000
tests:
  - t
  - {name: t_gstar, collinear: drop_dummy}  # as the published rates at rho_x = 1 require
  - wcr
dgp: {design: continuous, G: 50, N: 2000}
sweep:
  rho: [0, 0.01, 0.04, 0.09, 0.16, 0.25, 0.36, 0.49, 0.64, 0.81]
  rho_x: [0, 0.04, 0.16, 0.36, 0.64, 1]
labels:
  rho: {0: "0.0", 0.01: "0.1", 0.04: "0.2", 0.09: "0.3", 0.16: "0.4", 0.25: "0.5", 0.36: "0.6", 0.49: "0.7", 0.64: "0.8", 0.81: "0.9"}
  rho_x: {0: "0.0", 0.04: "0.2", 0.16: "0.4", 0.36: "0.6", 0.64: "0.8", 1: "1.0"}
tables:
  - title: Table 2, by printed correlations
    where: {test: [t, t_gstar, wcr]}
    rows: [rho, test]
    columns: rho_x
    digits: 4
figures:
  - title: Rejection rates with 50 equal clusters, against the simulated ρ, by printed ρₓ
    x: rho
    panel: rho_x
    yscale: linear
