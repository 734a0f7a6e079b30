# What version 1.0 stored for this study is beside it. Never regenerate those files: they must keep opening.
replications: 100
tests: [t_gstar, {name: wcr, label: webb, weights: webb}]
levels: [0.05, 0.1]
dgp: {design: pure, G: 10, cluster_size: 12, rho: 0.1}
sweep: {G1: [2, 5]}
measures: [bias]
