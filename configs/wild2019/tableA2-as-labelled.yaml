# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.2.
# The table as its labels describe it, which has not been published. See docs/reproduction.md.
title: Rejection rates with 50 state-sized clusters (correlations as labelled)
exhibit: Table A.2 as labelled
replications: 400000
tests:
  - t
  - t_gstar
  - wcr
dgp: {design: continuous, G: 50, N: 2000, sizes: us_states}
sweep:
  rho: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  rho_x: [0, 0.2, 0.4, 0.6, 0.8, 1]
tables:
  - title: Table A.2 as labelled
    where: {test: [t, t_gstar, wcr]}
    rows: [rho, test]
    columns: rho_x
    digits: 5
figures:
  - title: Rejection rates with 50 state-sized clusters, against the simulated ρ
    x: rho
    panel: rho_x
    yscale: linear
