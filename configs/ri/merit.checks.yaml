exhibits:
  Section 5.2:
    - claim: the estimate is 0.034
      where: {test: t, measure: estimate}
      value: 0.034
      rounding: 0.001
    - claim: its interval begins at 0.008
      where: {test: t, measure: ci_low}
      value: 0.008
      rounding: 0.001
    - claim: and ends at 0.059
      where: {test: t, measure: ci_high}
      value: 0.059
      rounding: 0.001
    - claim: t gives P = 0.010
      where: {test: t, measure: p}
      value: 0.01
      rounding: 0.001
    - claim: wcr gives 0.021
      where: {test: wcr, measure: p}
      value: 0.021
      rounding: 0.001
      replications: 99999
    - claim: ri_t gives 0.032
      where: {test: ri_t, measure: p}
      value: 0.032
      rounding: 0.001
      replications: 3000
    - claim: ri_beta gives 0.117
      where: {test: ri_beta, measure: p}
      value: 0.117
      rounding: 0.001
      replications: 3000
