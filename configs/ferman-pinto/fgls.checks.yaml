exhibits:
  Section 3:
    - claim: FGLS keeps its size whether its model is right or wrong
      where: {effect: 0}
      min: 0.045
      max: 0.055
    - claim: it gains power when its model is right
      where: {test: ferman_pinto_fgls, rho: 0.2, effect: {from: 0.5, to: 1}}
      above: {test: ferman_pinto}
      by: 0.05
