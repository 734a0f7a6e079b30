exhibits:
  Table 6:
    - claim: all 168 coverage rates
      where: {measure: coverage}
      table: table6.published.csv
      rounding: 0.01
      replications: 20000
