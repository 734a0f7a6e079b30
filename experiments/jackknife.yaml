# Do the jackknife methods escape the pitfalls? The designs of pitfalls/fig1 and pitfalls/fig2, at G = 12.
#   mcsim run experiments/jackknife.yaml
title: Jackknife methods on the designs of "Pitfalls"
replications: 10000
tests: [t, t_cv2, t_cv3, wcr, wcr_s, wcr_b]
dgp: {G: 12, cluster_size: 100, rho: 0.05}
sweep:
  - {design: pure, gamma: [0, 2], G1: {from: 1, to: G - 1}}
  - design: did
    gamma: [0, 2]
    G1: {from: 1, to: G}
    T: 20
    start: [[6, 16]]
    timing: staggered
    fixed_effects: period
figures:
  - {x: G1, panel: [design, gamma], yscale: sqrt}
