exhibits:
  Figure A.8:
    - claim: wcu overrejects once sizes are uneven
      where: {test: wcu, gamma: {from: 1, to: 4}}
      min: 0.05
    - claim: wcu gets worse as γ rises
      where: {test: wcu, gamma: 4}
      above: {gamma: [0, 2]}
    - claim: wcr beats wcu once sizes are uneven
      where: {test: wcr, gamma: {from: 1, to: 4}}
      nearer: {test: wcu}
    - claim: wcr is better with 10 treated clusters than with 6
      where: {test: wcr, G1: 10}
      nearer: {G1: 6}
