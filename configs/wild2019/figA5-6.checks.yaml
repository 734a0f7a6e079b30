exhibits:
  Figure A.5:
    - claim: the wcr density has two modes at G1 = 1
      where: {test: wcr, G1: 1, measure: bootstrap_modes}
      value: 2
      replications: 400000
      same_replications: true
    - claim: it has three at G1 = 3
      where: {test: wcr, G1: 3, measure: bootstrap_modes}
      value: 3
      replications: 400000
      same_replications: true
    - claim: the wcu density is narrower than the actual one
      where: {test: wcu, G1: [1, 3], measure: bootstrap_iqr}
      below: {test: t, measure: statistic_iqr}
  Figure A.6:
    - claim: the wcr density has one mode at G1 = 5
      where: {test: wcr, G1: 5, measure: bootstrap_modes}
      value: 1
      replications: 400000
      same_replications: true
      known: >-
        The claim describes one sample, and the shape varies from sample to sample. The sample of the default seed has
        four modes; of the seeds 2 to 21, at 20,000 replications, 17 give one.
    - claim: wcu overrejects less than at G1 = 3
      where: {test: wcu, G1: 5}
      below: {G1: 3}
