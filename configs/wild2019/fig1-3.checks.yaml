exhibits:
  # The appendix prints these figures without comment, so the claims are those made of Figures 4 to 6 in 2014.
  Figure 1:
    - claim: t overrejects very severely when a few small clusters are treated
      where: {test: t, treated: smallest, G1: [1, 2, 3]}
      min: 0.1
    - claim: a few large clusters left untreated do less harm
      where: {test: t, treated: smallest, G1: [1, 2, 3]}
      above: {}
      mirror: true
    - claim: largest first is the mirror image of smallest first
      where: {test: t, treated: smallest}
      equals: {treated: largest}
      mirror: true
  Figure 2:
    - claim: away from the extremes t_gstar overrejects, but not severely
      where: {test: t_gstar, G1: {from: 6, to: 44}}
      min: 0.05
      max: 0.075
  Figure 3:
    - claim: wcr works extremely well with 12% to 88% of clusters treated
      where: {test: wcr, G1: {from: 6, to: 44}}
      min: 0.045
      max: 0.055
    - claim: it underrejects severely with one cluster on a side
      where: {test: wcr, G1: [1, 49]}
      max: 0.033
