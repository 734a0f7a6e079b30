# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.3.
title: Treatment of whole clusters
exhibit: Figures A.1 to A.3
replications: 400000
tests: [t, t_gstar, wcr]
dgp: {design: pure, G: 50, N: 2000, rho: 0.05}
sweep:
  - {sizes: equal, treated: first, G1: {from: 1, to: G - 1}}
  - {sizes: us_states, treated: [smallest, largest], G1: {from: 1, to: G - 1}}
labels:
  treated: {first: equal sizes, smallest: "state sizes, smallest first", largest: "state sizes, largest first"}
figures:
  - title: "Figure A.1: t(G − 1), pure treatment"
    where: {test: t}
    x: G1/G
    color: treated
    yscale: sqrt
  - title: "Figure A.2: t(G* − 1), pure treatment"
    name: figA2
    where: {test: t_gstar}
    x: G1/G
    color: treated
    yscale: linear
  - title: "Figure A.3: the wild cluster bootstrap, pure treatment"
    name: figA3
    where: {test: wcr}
    x: G1/G
    color: treated
    yscale: linear
