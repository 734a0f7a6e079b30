exhibits:
  Table A.3:
    - claim: all 180 rates
      table: tableA3.published.csv
      rounding: 0.00001
      replications: 400000
