# The published values are second-hand: they were not read from the talk itself.
exhibits:
  Talk of 2019:
    - claim: the 8 rejection rates of t with no factor, against the normal
      table: instruments.published.csv
      replications: 5000
