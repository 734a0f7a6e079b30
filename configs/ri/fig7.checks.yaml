exhibits:
  Figure 7:
    - claim: both rates are 0.05 at S = 19, 39, 59 and so on
      where: {S: [19, 39, 59, 79, 99]}
      value: 0.05
    - claim: R/S rejects more often everywhere else
      where: {test: ri_t_plain, S: [{from: 7, to: 18}, {from: 20, to: 38}, {from: 40, to: 58}, {from: 60, to: 78}, {from: 80, to: 98}]}
      above: {test: ri_t}
      by: 0.001
