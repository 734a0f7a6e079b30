exhibits:
  Figure 8:
    - claim: wcr rejects just over 5.1% of the time under the null
      where: {test: wcr, effect: 0}
      min: 0.051
      max: 0.052
      replications: 100000
    - claim: t always rejects more often than t_gstar
      where: {test: t}
      above: {test: t_gstar}
    - claim: t_gstar always rejects more often than wcr
      where: {test: t_gstar}
      above: {test: wcr}
