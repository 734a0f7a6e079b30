exhibits:
  Table 2:
    - claim: all 180 rates
      table: table2.published.csv
      rounding: 0.0001
      replications: 400000
