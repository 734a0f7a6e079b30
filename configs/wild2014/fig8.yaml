# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 7.
# The text gives a correlation of 0.5; the programs presumably squared it, as they did for the tables.
title: Power with the 10 smallest of 50 state-sized clusters treated
exhibit: Figure 8
replications: 100000
bootstraps: 999
tests: [t, t_gstar, wcr]
dgp: {design: did, G: 50, N: 2000, sizes: us_states, rho: 0.25, T: 2, start: 2, G1: 10, treated: smallest}
sweep:
  effect: {from: 0, to: 1.2, step: 0.05}
