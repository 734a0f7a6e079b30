exhibits:
  Table A.4:
    - claim: all 180 rates
      table: tableA4.published.csv
      rounding: 0.00001
      replications: 400000
