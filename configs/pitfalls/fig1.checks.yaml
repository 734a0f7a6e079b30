exhibits:
  Figure 1:
    - claim: with equal sizes, G1 and G - G1 give the same rates
      where: {gamma: 0}
      equals: {}
      mirror: true
    - claim: (a) t always overrejects
      where: {G: 12, gamma: 0, test: t}
      min: 0.05
    - claim: (a) t overrejects very severely with one or two clusters on a side
      where: {G: 12, gamma: 0, test: t, G1: [1, 2, 10, 11]}
      min: 0.1
    - claim: (a) pairs and wcu overreject very severely with one cluster on a side
      where: {G: 12, gamma: 0, test: [pairs, wcu], G1: [1, 11]}
      min: 0.1
    - claim: (a) wcu works very well for G1 from 4 to 8
      where: {G: 12, gamma: 0, test: wcu, G1: {from: 4, to: 8}}
      min: 0.045
      max: 0.055
      known: >-
        It is 0.049 to 0.051 for G1 from 5 to 7, but 0.058 and 0.057 at 4 and 8, outside what "very well" is taken to
        mean.
    - claim: (a) pairs underrejects quite severely there
      where: {G: 12, gamma: 0, test: pairs, G1: {from: 4, to: 8}}
      max: 0.04
    - claim: (a) wcr rejects about once in 10,000 with one cluster on a side
      where: {G: 12, gamma: 0, test: wcr, G1: [1, 11]}
      value: 0.0001
      rounding: 0.0001
      replications: 400000
    - claim: (a) wcr underrejects very severely with two
      where: {G: 12, gamma: 0, test: wcr, G1: [2, 10]}
      max: 0.025
    - claim: (a) wcr works quite well for G1 from 3 to 9
      where: {G: 12, gamma: 0, test: wcr, G1: {from: 3, to: 9}}
      min: 0.04
      max: 0.06
    - claim: (a) wr and wu work well even at the extremes
      where: {G: 12, gamma: 0, test: [wr, wu]}
      min: 0.04
      max: 0.06
    - claim: (a) wr and wu are alike but for one cluster on a side
      where: {G: 12, gamma: 0, test: wr, G1: {from: 2, to: 10}}
      equals: {test: wu}
      by: 0.005
    - claim: (b) wcr underrejects up to G1 = 3
      where: {G: 12, gamma: 2, test: wcr, G1: [1, 2, 3]}
      max: 0.05
    - claim: (b) wcr overrejects substantially at G1 = 9 and 10
      where: {G: 12, gamma: 2, test: wcr, G1: [9, 10]}
      min: 0.06
    - claim: (b) wr and wu underreject for small G1
      where: {G: 12, gamma: 2, test: [wr, wu], G1: [1, 2, 3]}
      max: 0.05
    - claim: (b) wr and wu overreject for large G1
      where: {G: 12, gamma: 2, test: [wr, wu], G1: [9, 10, 11]}
      min: 0.05
    - claim: (b) wr and wu beat wcr and wcu at the three smallest and two largest G1
      where: {G: 12, gamma: 2, test: [wr, wu], G1: [1, 2, 3, 10, 11]}
      nearer: {test: [wcr, wcu]}
      known: >-
        They beat both at the three smallest G1, and wcu at the two largest. But wcr is nearer the level at G1 = 10
        (0.076, against 0.084 and 0.086) and at 11 (0.013, against 0.123 and 0.136).
    - claim: (c, d) with one treated cluster, t, wcu and pairs are worse than at G = 12
      where: {G: 24, test: [t, wcu, pairs], G1: 1}
      above: {G: 12}
    - claim: (c, d) wcr and wcu work very well for G1 from 8 to 16
      where: {G: 24, test: [wcr, wcu], G1: {from: 8, to: 16}}
      min: 0.045
      max: 0.055
    - claim: (c, d) pairs underrejects but for the three most extreme G1 on each side
      where: {G: 24, test: pairs, G1: {from: 4, to: 20}}
      max: 0.05
    - claim: (c, d) every test is better with half of 24 clusters treated than with half of 12
      where: {G: 24, G1: 12}
      nearer: {G: 12, G1: 6}
