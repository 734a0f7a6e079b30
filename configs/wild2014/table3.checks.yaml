exhibits:
  Table 3:
    - claim: all 180 rates
      table: table3.published.csv
      rounding: 0.0001
      replications: 400000
    - claim: at printed ρ_x = 0.6 and ρ = 0, mean G* is 9.43
      where: {rho: 0, rho_x: 0.36, test: t_gstar, measure: gstar}
      value: 9.43
      rounding: 0.01
      replications: 400000
    - claim: with ρ fixed at 0.99 it is 5.97
      where: {rho: 0, rho_x: 0.36, test: t_gstar_099, measure: gstar}
      value: 5.97
      rounding: 0.01
      replications: 400000
    - claim: and the rate is then 0.0166
      where: {rho: 0, rho_x: 0.36, test: t_gstar_099}
      value: 0.0166
      rounding: 0.0001
      replications: 400000
