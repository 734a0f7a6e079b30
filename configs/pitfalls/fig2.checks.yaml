exhibits:
  Figure 2:
    - claim: t, wcu and pairs overreject severely with one treated cluster
      where: {test: [t, wcu, pairs], G1: 1}
      min: 0.075
    - claim: wcr underrejects severely then
      where: {G: 12, gamma: [0, 2], test: wcr, G1: 1}
      max: 0.033
    - claim: at G = 12, γ = 0 the wild bootstraps work fairly well for middling and large G1
      where: {G: 12, gamma: 0, test: [wcr, wcu, wr, wu], G1: {from: 5, to: 12}}
      min: 0.033
      max: 0.075
    - claim: at G = 12, γ = 0 treating all 12 is better than treating 11
      where: {G: 12, gamma: 0, G1: 12}
      nearer: {G1: 11}
    - claim: with the largest treated first, wr and wu always overreject
      where: {gamma: -2, test: [wr, wu]}
      min: 0.05
    - claim: with the largest treated first, wcr overrejects from G1 = 2
      where: {gamma: -2, test: wcr, G1: {from: 2, to: 12}}
      min: 0.05
    - claim: with the largest treated first, pairs is the best test from G1 = 5
      where: {gamma: -2, test: pairs, G1: {from: 5, to: 12}}
      nearer: {test: [t, wcr, wcu, wr, wu]}
    - claim: at G = 24 every bootstrap works quite well from G1 = 4
      where: {G: 24, test: [wcr, wcu, wr, wu, pairs], G1: {from: 4, to: 24}}
      min: 0.04
      max: 0.06
      known: >-
        All do but wcu, which rejects 0.088, 0.073 and 0.066 at G1 = 4, 5 and 6, outside what "quite well" is taken to
        mean.
    - claim: at G = 24 wcr works extremely well from G1 = 7
      where: {G: 24, test: wcr, G1: {from: 7, to: 24}}
      min: 0.045
      max: 0.055
    - claim: at G = 24 wcu, wr and wu overreject slightly for the largest G1
      where: {G: 24, test: [wcu, wr, wu], G1: [23, 24]}
      min: 0.05
      max: 0.06
    - claim: at G = 24 wr and wu work quite well for small G1 too
      where: {G: 24, test: [wr, wu], G1: [1, 2, 3]}
      min: 0.04
      max: 0.06
      known: >-
        They do from G1 = 2. At G1 = 1 wr rejects 0.036 and wu 0.063, just outside what "quite well" is taken to mean.
