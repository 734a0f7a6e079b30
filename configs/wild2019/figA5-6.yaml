# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.5. By its footnote, the correlation was 0.0025.
title: Densities of the t statistic, and of bootstrap statistics for the sample at its 0.975 quantile
exhibit: Figures A.5 and A.6
replications: 400000
tests: [t, wcr, wcu]
dgp: {design: did, G: 50, N: 2000, rho: 0.0025, T: 2, start: 2}
sweep:
  G1: [1, 3, 5]
densities: [statistic, bootstrap]
labels:
  test: {t: actual t}
figures:
  - {title: "Figure A.5: densities of actual and bootstrap t statistics, G₁ = 3", y: density, where: {G1: 3}}
  - {title: "Figure A.6: densities of actual and bootstrap t statistics, G₁ = 5", name: figA6, y: density, where: {G1: 5}}
  - {title: "The same for G₁ = 1, which the appendix describes", name: one-treated, y: density, where: {G1: 1}}
