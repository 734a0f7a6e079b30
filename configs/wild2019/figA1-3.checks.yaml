exhibits:
  Figure A.1:
    - claim: t overrejects very severely with few clusters on a side
      where: {test: t, G1: [1, 2, 48, 49]}
      min: 0.1
    - claim: with equal sizes t is very close to the level in the middle
      where: {test: t, sizes: equal, G1: {from: 17, to: 33}}
      min: 0.045
      max: 0.055
      known: >-
        The rate is 0.052 to 0.055 for G1 from 18 to 32, and 0.056 and 0.057 at the two ends of the stated range, just
        outside what "very close" is taken to mean.
    - claim: with state sizes its lowest rate is 0.0616
      where: {test: t, sizes: us_states}
      of: min
      value: 0.0616
      rounding: 0.0001
      replications: 400000
    - claim: with equal sizes the curve is symmetric
      where: {test: t, sizes: equal}
      equals: {}
      mirror: true
    - claim: largest first is the mirror image of smallest first
      where: {test: t, treated: smallest}
      equals: {treated: largest}
      mirror: true
    - claim: one small cluster on a side is worse than one large one
      where: {test: t, treated: smallest, G1: 1}
      above: {G1: 49}
  Figure A.2:
    - claim: t_gstar underrejects extremely with one cluster on a side
      where: {test: t_gstar, G1: [1, 49]}
      max: 0.01
    - claim: with equal sizes it always overrejects for G1 from 3 to 47
      where: {test: t_gstar, sizes: equal, G1: {from: 3, to: 47}}
      min: 0.05
    - claim: with equal sizes the curve is symmetric
      where: {test: t_gstar, sizes: equal}
      equals: {}
      mirror: true
  Figure A.3:
    - claim: wcr underrejects severely with one cluster on a side
      where: {test: wcr, G1: [1, 49]}
      max: 0.033
    - claim: with equal sizes it overrejects modestly with 4 to 6 on a side
      where: {test: wcr, sizes: equal, G1: [4, 5, 6, 44, 45, 46]}
      min: 0.05
      max: 0.075
    - claim: with equal sizes it works extremely well for G1 from 7 to 43
      where: {test: wcr, sizes: equal, G1: {from: 7, to: 43}}
      min: 0.045
      max: 0.055
    - claim: smallest first, it overrejects quite severely for G1 from 44 to 48
      where: {test: wcr, treated: smallest, G1: {from: 44, to: 48}}
      min: 0.06
    - claim: largest first, it does so for G1 from 2 to 6
      where: {test: wcr, treated: largest, G1: {from: 2, to: 6}}
      min: 0.06
    - claim: largest first, the worst overrejection is with three treated clusters
      where: {test: wcr, treated: largest, G1: 3}
      above: {G1: [2, 4, 5, 6]}
