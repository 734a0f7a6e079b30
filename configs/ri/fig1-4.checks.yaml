exhibits:
  Figure 1:
    - claim: ri_beta underrejects severely when the largest are treated
      where: {test: ri_beta, treated: largest}
      max: 0.033
    - claim: it overrejects fairly severely when the smallest are
      where: {test: ri_beta, treated: smallest}
      min: 0.06
    - claim: with one treated cluster ri_t is like ri_beta
      where: {test: ri_t, G1: 1}
      equals: {test: ri_beta}
      by: 0.005
    - claim: with the smallest treated, ri_t works perfectly from G1 = 6
      where: {test: ri_t, treated: smallest, G1: {from: 6, to: 10}}
      min: 0.045
      max: 0.055
    - claim: with the largest treated it always underrejects
      where: {test: ri_t, treated: largest}
      max: 0.05
    - claim: with random treatment both are exact
      where: {test: [ri_beta, ri_t], treated: random, level: [0.05, 0.1]}
      equals: {measure: exact_rate}
  Figure 4:
    - claim: wcr underrejects severely with one treated cluster
      where: {test: wcr, G1: 1}
      max: 0.033
    - claim: it works very well from G1 = 6
      where: {test: wcr, G1: {from: 6, to: 10}}
      min: 0.045
      max: 0.055
    - claim: wcu rejects 0.615 of the time with one treated cluster, the largest
      where: {test: wcu, G1: 1, treated: largest}
      value: 0.615
      rounding: 0.001
      replications: 100000
    - claim: wcu rejects 0.758 of the time with one treated cluster, the choice being random
      where: {test: wcu, G1: 1, treated: random}
      value: 0.758
      rounding: 0.001
      replications: 100000
    - claim: wcu rejects 0.861 of the time with one treated cluster, the smallest
      where: {test: wcu, G1: 1, treated: smallest}
      value: 0.861
      rounding: 0.001
      replications: 100000
