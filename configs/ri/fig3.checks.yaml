exhibits:
  Figure 3:
    - claim: both tests work very well at γ = 0
      where: {gamma: 0}
      min: 0.045
      max: 0.055
    - claim: both overreject more as γ rises
      where: {gamma: 4}
      above: {gamma: [0, 1, 2]}
    - claim: ri_t improves from one treated cluster to two
      where: {test: ri_t, G1: 2, gamma: {from: 1, to: 4}}
      below: {G1: 1}
    - claim: and from two to three
      where: {test: ri_t, G1: 3, gamma: {from: 1, to: 4}}
      below: {G1: 2}
    - claim: ri_beta is worse with two or three than with one
      where: {test: ri_beta, G1: [2, 3], gamma: {from: 2, to: 4}}
      above: {G1: 1}
