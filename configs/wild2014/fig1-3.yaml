# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 5.
# The text gives a correlation of 0.5; the programs presumably squared it, as they did for the tables.
title: Treatment of whole clusters
exhibit: Figures 1 to 3
replications: 400000
tests: [t, t_gstar, wcr]
dgp: {design: pure, G: 50, N: 2000, rho: 0.25}
sweep:
  - {sizes: equal, treated: first, G1: {from: 1, to: G - 1}}
  - {sizes: us_states, treated: [smallest, largest], G1: {from: 1, to: G - 1}}
labels:
  treated: {first: equal sizes, smallest: "state sizes, smallest first", largest: "state sizes, largest first"}
figures:
  - title: "Figure 1: t(G − 1), pure treatment"
    where: {test: t}
    x: G1/G
    color: treated
    yscale: sqrt
  - title: "Figure 2: t(G* − 1), pure treatment"
    name: fig2
    where: {test: t_gstar}
    x: G1/G
    color: treated
    yscale: linear
  - title: "Figure 3: the wild cluster bootstrap, pure treatment"
    name: fig3
    where: {test: wcr}
    x: G1/G
    color: treated
    yscale: linear
