exhibits:
  Figure 8:
    - claim: both ri_t curves have the exact rates of Figure 7
      where: {test: [ri_t, ri_t_plain], level: [0.01, 0.05, 0.1]}
      equals: {measure: exact_rate}
    - claim: wbri is close to the level unless G is very small
      where: {test: wbri, G: {from: 15, to: 60}}
      min: 0.04
      max: 0.06
    - claim: wbri lies above the lower curve, away from the points where the two meet
      where: {test: wbri, G: [{from: 10, to: 17}, {from: 23, to: 37}, {from: 43, to: 57}]}
      above: {test: ri_t}
    - claim: and below the upper one
      where: {test: wbri, G: [{from: 10, to: 17}, {from: 23, to: 37}, {from: 43, to: 57}]}
      below: {test: ri_t_plain}
