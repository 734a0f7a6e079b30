exhibits:
  Figure 3:
    - claim: with 100 groups, power is close to that of the oracle
      where: {test: ferman_pinto, G: 100, measure: [rate_below_median, rate_above_median]}
      equals: {test: oracle}
      by: 0.03
    - claim: with 25 it is lower
      where: {test: ferman_pinto, G: 25, effect: {from: 0.5, to: 1}}
      below: {test: oracle}
    - claim: but still relatively close
      where: {test: ferman_pinto, G: 25, measure: [rate_below_median, rate_above_median]}
      equals: {test: oracle}
      by: 0.15
    - claim: power is higher when the treated group is larger
      where: {test: ferman_pinto, measure: median_difference, effect: {from: 0.3, to: 1}}
      min: 0
    - claim: that gap shrinks as ρ rises
      where: {test: ferman_pinto, measure: median_difference, rho: 0.04, effect: 0.3}
      below: {rho: 0.0001}
    - claim: power falls as ρ rises
      where: {test: ferman_pinto, rho: 0.04, effect: {from: 0.1, to: 1}}
      below: {rho: [0.0001, 0.01]}
