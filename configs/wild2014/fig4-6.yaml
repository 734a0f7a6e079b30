# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 5.
# The text gives a correlation of 0.5; the programs presumably squared it, as they did for the tables.
title: Difference in differences, with half of a treated cluster's observations treated
exhibit: Figures 4 to 6
replications: 400000
tests: [t, t_gstar, wcr]
dgp: {design: did, G: 50, N: 2000, rho: 0.25, T: 2, start: 2}
sweep:
  - {sizes: equal, treated: first, G1: {from: 1, to: G - 1}, fixed_effects: [none, cluster]}
  - {sizes: us_states, treated: [smallest, largest], G1: {from: 1, to: G - 1}, fixed_effects: [none, cluster]}
labels:
  treated: {first: equal sizes, smallest: "state sizes, smallest first", largest: "state sizes, largest first"}
figures:
  - title: "Figure 4: t(G − 1), difference in differences"
    where: {test: t, fixed_effects: none}
    x: G1/G
    color: treated
    yscale: sqrt
  - title: "Figure 5: t(G* − 1), difference in differences"
    name: fig5
    where: {test: t_gstar, fixed_effects: none}
    x: G1/G
    color: treated
    yscale: linear
  - title: "Figure 6: the wild cluster bootstrap, difference in differences"
    name: fig6
    where: {test: wcr, fixed_effects: none}
    x: G1/G
    color: treated
    yscale: linear
  - title: The same with cluster effects, which the paper describes but does not draw
    name: cluster-effects
    where: {fixed_effects: cluster}
    x: G1/G
    color: treated
    panel: test
