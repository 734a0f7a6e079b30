exhibits:
  Table 3:
    - claim: all 30 rates
      table: table3.published.csv
      rounding: 0.001
      replications: 1000
