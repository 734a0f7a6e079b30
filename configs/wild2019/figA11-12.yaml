# MacKinnon and Webb, online appendix to "Wild Bootstrap Inference for Wildly Different Cluster Sizes",
# section A.9. The text does not say which half is treated; here it is the smaller.
title: Power of WCR on micro data and on cluster-period means
exhibit: Figures A.11 and A.12
replications: 100000
tests: [wcr]
dgp: {design: did, G: 50, N: 15000, rho: 0.05, T: 20, start: 13, G1: 25}
sweep:
  - {aggregate: [false, true], gamma: [0, 2, 4], effect: {from: 0, to: 0.25, step: 0.025}}
  - {aggregate: [false, true], gamma: {from: 0, to: 4, step: 0.5}, effect: [0.05, 0.1]}
labels:
  aggregate: {false: micro data, true: aggregate data}
figures:
  - title: "Figure A.11: power of WCR on micro and on aggregate data"
    where: {gamma: [0, 2, 4]}
    x: effect
    color: gamma
    style: aggregate
  - title: "Figure A.12: power of WCR as cluster sizes grow uneven"
    name: figA12
    where: {effect: [0.05, 0.1]}
    x: gamma
    color: effect
    style: aggregate
    yscale: linear
