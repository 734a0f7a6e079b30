# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 3.2.
title: Randomization inference and the wild cluster bootstrap with 40 uneven clusters
exhibit: Figures 1 and 4
replications: 100000
levels: [0.01, 0.05, 0.1]
bootstraps: 999
tests: [ri_beta, ri_t, wcr, wcu]
dgp: {design: did, T: 20, start: [4, 14], rho: 0.05, G: 40, N: 4000, gamma: 2}
sweep:
  treated: [smallest, random, largest]
  G1: {from: 1, to: 10}
measures: [exact_rate]
figures:
  - title: "Figure 1: randomization inference with 40 uneven clusters"
    where: {test: [ri_beta, ri_t], level: 0.05}
    x: G1
    color: test
    style: treated
  - title: "Figure 4: WCR with 40 uneven clusters"
    name: fig4
    where: {test: wcr, level: 0.05}
    x: G1
    color: treated
