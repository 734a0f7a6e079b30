# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 4.2. It advises at least 1,000 statistics, which 100 wild samples give at G = 10.
title: Wild bootstrap randomization inference with one treated cluster
exhibit: Figure 8
replications: 100000
levels: [0.01, 0.05, 0.1]
bootstraps: 999
tests:
  - ri_t
  - {name: ri_t, label: ri_t_plain, p_value: plain}
  - {name: wbri, bootstraps: 100}
dgp: {design: did, T: 20, start: [4, 14], rho: 0.05, cluster_size: 100, G1: 1}
sweep:
  G: {from: 10, to: 60}
measures: [exact_rate]
labels:
  test: {ri_t: "RI-t, P = (R + 1)/(S + 1)", ri_t_plain: "RI-t, P = R/S"}
figures:
  - {where: {level: 0.05}, x: G, yscale: linear}
