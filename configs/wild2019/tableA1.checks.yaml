exhibits:
  Table A.1:
    - claim: all 180 rates
      table: tableA1.published.csv
      rounding: 0.00001
      replications: 400000
