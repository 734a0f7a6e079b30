exhibits:
  Table A.2 erratum:
    - claim: with ρ = 0.1 as labelled, t rejects more often at ρ_x = 1 than the printed 0.09338, by 0.005 or more
      where: {rho: 0.1, rho_x: 1, test: t}
      min: 0.09838
    - claim: where squaring changes nothing, at ρ = 0, the printed t and wcr rates hold
      where: {rho: 0, test: [t, wcr]}
      table: tableA2.published.csv
      rounding: 0.00001
      replications: 400000
