exhibits:
  Table 2:
    - claim: all 30 rates
      table: table2.published.csv
      rounding: 0.001
      replications: 1000
