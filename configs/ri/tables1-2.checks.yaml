exhibits:
  Table 1:
    - claim: salesban, the estimate
      where: {model: salesban, test: t, measure: estimate}
      value: -0.0418
      rounding: 0.0001
    - claim: salesban, the standard error
      where: {model: salesban, test: t, measure: se}
      value: 0.0156
      rounding: 0.0001
    - claim: salesban, the t statistic
      where: {model: salesban, test: t, measure: statistic}
      value: -2.677
      rounding: 0.001
    - claim: salesban, the P value of wcr
      where: {model: salesban, test: wcr, measure: p}
      value: 0.0275
      rounding: 0.0001
      replications: 99999
    - claim: salesban_1970, the estimate
      where: {model: salesban_1970, test: t, measure: estimate}
      value: 0.029
      rounding: 0.0001
    - claim: salesban_1970, the standard error
      where: {model: salesban_1970, test: t, measure: se}
      value: 0.0274
      rounding: 0.0001
    - claim: salesban_1970, the t statistic
      where: {model: salesban_1970, test: t, measure: statistic}
      value: 1.059
      rounding: 0.001
    - claim: salesban_1970, the P value of wcr
      where: {model: salesban_1970, test: wcr, measure: p}
      value: 0.3196
      rounding: 0.0001
      replications: 99999
    - claim: rep61_1965, the estimate
      where: {model: rep61_1965, test: t, measure: estimate}
      value: -0.1253
      rounding: 0.0001
    - claim: rep61_1965, the standard error
      where: {model: rep61_1965, test: t, measure: se}
      value: 0.0231
      rounding: 0.0001
    - claim: rep61_1965, the t statistic
      where: {model: rep61_1965, test: t, measure: statistic}
      value: -5.432
      rounding: 0.001
    - claim: rep61_1965, the P value of wcr
      where: {model: rep61_1965, test: wcr, measure: p}
      value: 0.5455
      rounding: 0.0001
      replications: 99999
    - claim: rep61_1965, the P value of ri_beta
      where: {model: rep61_1965, test: ri_beta, measure: p}
      value: 0.0629
      rounding: 0.0001
      known: &rule >-
        The rule that gives both printed ri_t values for 1965 exactly does not give this one, and neither do
        one-sided counts or the other rep61 column. Every pair is used, so it is no simulation error.
    - claim: rep61_1965, the P value of ri_t
      where: {model: rep61_1965, test: ri_t, measure: p}
      value: 0.0555
      rounding: 0.0001
    - claim: rep61_1970, the estimate
      where: {model: rep61_1970, test: t, measure: estimate}
      value: -0.0427
      rounding: 0.0001
    - claim: rep61_1970, the standard error
      where: {model: rep61_1970, test: t, measure: se}
      value: 0.0287
      rounding: 0.0001
    - claim: rep61_1970, the t statistic
      where: {model: rep61_1970, test: t, measure: statistic}
      value: -1.488
      rounding: 0.001
    - claim: rep61_1970, the P value of wcr
      where: {model: rep61_1970, test: wcr, measure: p}
      value: 0.4577
      rounding: 0.0001
      replications: 99999
    - claim: rep61_1970, the P value of ri_beta
      where: {model: rep61_1970, test: ri_beta, measure: p}
      value: 0.6152
      rounding: 0.0001
      known: *rule
    - claim: rep61_1970, the P value of ri_t
      where: {model: rep61_1970, test: ri_t, measure: p}
      value: 0.445
      rounding: 0.0001
      known: *rule
  Table 2:
    - claim: ban states rep61_1965, the estimate
      where: {model: ban states rep61_1965, test: t, measure: estimate}
      value: -0.1199
      rounding: 0.0001
    - claim: ban states rep61_1965, the standard error
      where: {model: ban states rep61_1965, test: t, measure: se}
      value: 0.0244
      rounding: 0.0001
    - claim: ban states rep61_1965, the t statistic
      where: {model: ban states rep61_1965, test: t, measure: statistic}
      value: -4.917
      rounding: 0.001
    - claim: ban states rep61_1965, the P value of wcr
      where: {model: ban states rep61_1965, test: wcr, measure: p}
      value: 0.439
      rounding: 0.0001
      replications: 99999
    - claim: ban states rep61_1965, the P value of ri_beta
      where: {model: ban states rep61_1965, test: ri_beta, measure: p}
      value: 0.0395
      rounding: 0.0001
      known: *rule
    - claim: ban states rep61_1965, the P value of ri_t
      where: {model: ban states rep61_1965, test: ri_t, measure: p}
      value: 0.0791
      rounding: 0.0001
    - claim: ban states rep61_1970, the estimate
      where: {model: ban states rep61_1970, test: t, measure: estimate}
      value: -0.0457
      rounding: 0.0001
    - claim: ban states rep61_1970, the standard error
      where: {model: ban states rep61_1970, test: t, measure: se}
      value: 0.0316
      rounding: 0.0001
    - claim: ban states rep61_1970, the t statistic
      where: {model: ban states rep61_1970, test: t, measure: statistic}
      value: -1.445
      rounding: 0.001
    - claim: ban states rep61_1970, the P value of wcr
      where: {model: ban states rep61_1970, test: wcr, measure: p}
      value: 0.4602
      rounding: 0.0001
      replications: 99999
    - claim: ban states rep61_1970, the P value of ri_beta
      where: {model: ban states rep61_1970, test: ri_beta, measure: p}
      value: 0.3162
      rounding: 0.0001
      known: *rule
    - claim: ban states rep61_1970, the P value of ri_t
      where: {model: ban states rep61_1970, test: ri_t, measure: p}
      value: 0.2885
      rounding: 0.0001
      known: *rule
