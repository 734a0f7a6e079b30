# The published values are second-hand: they were not read from the paper itself.
exhibits:
  Experiment IV:
    - claim: the 12 coverage rates of the logit
      where: {measure: coverage, estimator: logit}
      table: logit_poisson.logit.csv
      replications: 10000
    - claim: the 12 coverage rates of the Poisson regression
      where: {measure: coverage, estimator: poisson}
      table: logit_poisson.poisson.csv
      replications: 10000
