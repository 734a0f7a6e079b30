exhibits:
  Table II:
    - claim: the 6 rates of the conventional t test
      table: ar1.tableII.csv
      rounding: 0.001
      replications: 300
  Table III:
    - claim: the 4 rates of the conventional t test, by the number of states
      table: ar1.tableIII.csv
      rounding: 0.001
      replications: 300
  Table VI:
    - claim: the rate of simple aggregation
      table: ar1.tableVI.csv
      rounding: 0.001
      replications: 300
  Table VIII:
    - claim: the 2 rates of the clustered t test
      table: ar1.tableVIII.csv
      rounding: 0.001
      replications: 300
