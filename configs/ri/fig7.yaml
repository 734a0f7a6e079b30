# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 4. With one of G clusters treated there are S = G - 1 other assignments.
title: Exact rejection rates of the two randomization P values
exhibit: Figure 7
exact: true
tests:
  - ri_t
  - {name: ri_t, label: ri_t_plain, p_value: plain}
dgp: {design: pure, cluster_size: 100, G1: 1}
sweep:
  G: {from: 8, to: 104}
labels:
  test: {ri_t: "RI-t, P = (R + 1)/(S + 1)", ri_t_plain: "RI-t, P = R/S"}
figures:
  - {x: S, yscale: linear}
