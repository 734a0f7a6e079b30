exhibits:
  Table 4:
    - claim: all 180 rates
      table: table4.published.csv
      rounding: 0.0001
      replications: 400000
