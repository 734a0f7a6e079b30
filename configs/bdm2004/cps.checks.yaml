exhibits:
  Table II:
    - claim: the 2 rates of the conventional t test
      table: cps.tableII.csv
      rounding: 0.001
      replications: 400
  Table III:
    - claim: the 6 rates of the conventional t test, by the number of states
      table: cps.tableIII.csv
      rounding: 0.001
      replications: 400
  Table VI:
    - claim: the 8 rates of simple aggregation
      table: cps.tableVI.csv
      rounding: 0.001
      replications: 400
  Table VIII:
    - claim: the 8 rates of the clustered t test
      table: cps.tableVIII.csv
      rounding: 0.001
      replications: 400
