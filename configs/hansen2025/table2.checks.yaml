exhibits:
  Table 2:
    - claim: all 168 coverage rates
      where: {measure: coverage}
      table: table2.published.csv
      rounding: 0.01
      replications: 20000
