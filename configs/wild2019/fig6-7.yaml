# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.10. The text gives no design, so this is that of Figure 7 in the 2014 paper.
title: Wild cluster bootstraps for several numbers of clusters
exhibit: Figures 6 and 7, corrected
replications: 400000
tests: [wcr, wcu]
dgp: {design: did, rho: 0.05, T: 2, start: 2}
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
  - title: "Figure 6: WCR, against the share and the number of clusters treated"
    where: {test: wcr}
    x: G1/G
    color: G
  - beside: true
    where: {test: wcr, G1: {from: 1, to: 12}}
    x: G1
    color: G
  - title: "Figure 7: WCU, against the share and the number of clusters treated"
    name: fig7
    where: {test: wcu}
    x: G1/G
    color: G
  - beside: true
    where: {test: wcu, G1: {from: 1, to: 12}}
    x: G1
    color: G
