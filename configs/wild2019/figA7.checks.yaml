exhibits:
  Figure A.7:
    - claim: at G = 12 wcr lies between 0.053 and 0.055 for G1 from 5 to 8
      where: {test: wcr, G: 12, G1: {from: 5, to: 8}}
      min: 0.053
      max: 0.055
      rounding: 0.001
      replications: 400000
    - claim: at G = 20 and 32 wcr is acceptable for G1 from 6 to G - 5
      where: {test: wcr, G: [20, 32], G1: {from: 6, to: G - 5}}
      min: 0.04
      max: 0.06
    - claim: wcr underrejects severely with one cluster on a side
      where: {test: wcr, G1: [1, G - 1]}
      max: 0.033
    - claim: wcu then rejects far more than 20% of the time
      where: {test: wcu, G1: [1, G - 1]}
      min: 0.2
    - claim: at G = 12 wcu always overrejects
      where: {test: wcu, G: 12}
      min: 0.05
    - claim: t always rejects more often than wcu
      where: {test: t}
      above: {test: wcu}
    - claim: t is worse with few treated than with few untreated
      where: {test: t, G1: [1, 2, 3]}
      above: {}
      mirror: true
