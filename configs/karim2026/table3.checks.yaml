exhibits:
  Table 3:
    - claim: the 21 rates of the t test
      where: {test: t}
      table: table3.published.csv
      rounding: 0.0001
      replications: 2400
    - claim: the 21 rates of the multiplier bootstrap
      where: {test: multiplier}
      table: table3.published.csv
      rounding: 0.0001
      replications: 2400
    - claim: the 21 rates of the jackknife
      where: {test: t_cv3}
      table: table3.published.csv
      rounding: 0.0001
      replications: 2400
