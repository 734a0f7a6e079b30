# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.10: the corrected figures of the published paper.
title: Difference in differences, with half of a treated cluster's observations treated
exhibit: Figures 1 to 3, corrected
replications: 400000
tests: [t, t_gstar, wcr]
dgp: {design: did, G: 50, N: 2000, rho: 0.05, T: 2, start: 2}
sweep:
  - {sizes: equal, treated: first, G1: {from: 1, to: G - 1}}
  - {sizes: us_states, treated: [smallest, largest], G1: {from: 1, to: G - 1}}
labels:
  treated: {first: equal sizes, smallest: "state sizes, smallest first", largest: "state sizes, largest first"}
figures:
  - title: "Figure 1: t(G − 1), difference in differences"
    where: {test: t}
    x: G1/G
    color: treated
    yscale: sqrt
  - title: "Figure 2: t(G* − 1), difference in differences"
    name: fig2
    where: {test: t_gstar}
    x: G1/G
    color: treated
    yscale: linear
  - title: "Figure 3: the wild cluster bootstrap, difference in differences"
    name: fig3
    where: {test: wcr}
    x: G1/G
    color: treated
    yscale: linear
