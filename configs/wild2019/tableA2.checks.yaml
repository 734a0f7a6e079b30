exhibits:
  Table A.2:
    - claim: all 180 rates
      table: tableA2.published.csv
      rounding: 0.00001
      replications: 400000
