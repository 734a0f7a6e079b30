# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.7.
title: One treated cluster grows at the expense of the other 19
exhibit: Figure A.9
replications: 100000
levels: [0.01, 0.05, 0.1]
tests: [t, wcr, {name: t_gstar, rho: 0.05}]
dgp: {design: did, rho: 0.05, T: 2, start: 2, G1: 20}
sweep:
  sizes:
    - [50, 19 x 50, 20 x 50]
    - [88, 19 x 48, 20 x 50]
    - [126, 19 x 46, 20 x 50]
    - [164, 19 x 44, 20 x 50]
    - [202, 19 x 42, 20 x 50]
    - [240, 19 x 40, 20 x 50]
    - [278, 19 x 38, 20 x 50]
    - [316, 19 x 36, 20 x 50]
    - [354, 19 x 34, 20 x 50]
    - [392, 19 x 32, 20 x 50]
    - [430, 19 x 30, 20 x 50]
    - [468, 19 x 28, 20 x 50]
    - [506, 19 x 26, 20 x 50]
    - [544, 19 x 24, 20 x 50]
    - [582, 19 x 22, 20 x 50]
    - [620, 19 x 20, 20 x 50]
    - [658, 19 x 18, 20 x 50]
    - [696, 19 x 16, 20 x 50]
    - [734, 19 x 14, 20 x 50]
    - [772, 19 x 12, 20 x 50]
    - [810, 19 x 10, 20 x 50]
    - [848, 19 x 8, 20 x 50]
    - [886, 19 x 6, 20 x 50]
    - [924, 19 x 4, 20 x 50]
    - [962, 19 x 2, 20 x 50]
figures:
  - {where: {test: [t, wcr]}, x: N1/M1, color: test, style: level, secondary: gstar, yscale: sqrt}
