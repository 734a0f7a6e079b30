# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 6.
# The text gives a correlation of 0.5; the programs presumably squared it, as they did for the tables.
title: The wild cluster bootstrap for several numbers of clusters
exhibit: Figure 7
replications: 400000
tests: [wcr]
dgp: {design: did, rho: 0.25, T: 2, start: 2}
sweep:  # every G1 near the ends, and fewer in the flat middle
  - {G: 25, cluster_size: 40, G1: {from: 1, to: G - 1}}
  - G: 50
    cluster_size: 40
    G1: [{from: 1, to: 12}, {from: 15, to: G - 15, step: 5}, {from: G - 12, to: G - 1}]
  - G: 100
    cluster_size: 40
    G1: [{from: 1, to: 12}, {from: 20, to: G - 20, step: 10}, {from: G - 12, to: G - 1}]
  - G: 200
    cluster_size: 20
    G1: [{from: 1, to: 12}, {from: 20, to: G - 20, step: 20}, {from: G - 12, to: G - 1}]
figures:
  - title: "Figure 7: WCR, against the share and the number of clusters treated"
    where: {test: wcr}
    x: G1/G
    color: G
  - beside: true
    where: {test: wcr, G1: {from: 1, to: 12}}
    x: G1
    color: G
