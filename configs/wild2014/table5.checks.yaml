exhibits:
  Table 5:
    - claim: men rural_95_97, the estimate
      where: {model: men rural_95_97, test: t, measure: estimate}
      value: 0.0581
      rounding: 0.0001
    - claim: men rural_95_97, the P value of t
      where: {model: men rural_95_97, test: t, measure: p}
      value: 0.045
      rounding: 0.001
    - claim: men rural_95_97, the P value of wcr
      where: {model: men rural_95_97, test: wcr, measure: p}
      value: 0.186
      rounding: 0.001
      replications: 99999
    - claim: men rural_98_00, the estimate
      where: {model: men rural_98_00, test: t, measure: estimate}
      value: 0.1219
      rounding: 0.0001
    - claim: men rural_98_00, the P value of t
      where: {model: men rural_98_00, test: t, measure: p}
      value: 0.002
      rounding: 0.001
    - claim: men rural_98_00, the P value of wcr
      where: {model: men rural_98_00, test: wcr, measure: p}
      value: 0.028
      rounding: 0.001
      replications: 99999
    - claim: men urban_95_97, the estimate
      where: {model: men urban_95_97, test: t, measure: estimate}
      value: 0.0405
      rounding: 0.0001
    - claim: men urban_95_97, the P value of t
      where: {model: men urban_95_97, test: t, measure: p}
      value: 0.044
      rounding: 0.001
    - claim: men urban_95_97, the P value of wcr
      where: {model: men urban_95_97, test: wcr, measure: p}
      value: 0.092
      rounding: 0.001
      replications: 99999
    - claim: men urban_98_00, the estimate
      where: {model: men urban_98_00, test: t, measure: estimate}
      value: 0.074
      rounding: 0.0001
    - claim: men urban_98_00, the P value of t
      where: {model: men urban_98_00, test: t, measure: p}
      value: 0.071
      rounding: 0.001
    - claim: men urban_98_00, the P value of wcr
      where: {model: men urban_98_00, test: wcr, measure: p}
      value: 0.09
      rounding: 0.001
      replications: 99999
    - claim: boys rural_95_97, the estimate
      where: {model: boys rural_95_97, test: t, measure: estimate}
      value: 0.1185
      rounding: 0.0001
    - claim: boys rural_95_97, the P value of t
      where: {model: boys rural_95_97, test: t, measure: p}
      value: 0.028
      rounding: 0.001
    - claim: boys rural_95_97, the P value of wcr
      where: {model: boys rural_95_97, test: wcr, measure: p}
      value: 0.03
      rounding: 0.001
      replications: 99999
    - claim: boys rural_98_00, the estimate
      where: {model: boys rural_98_00, test: t, measure: estimate}
      value: 0.215
      rounding: 0.0001
    - claim: boys rural_98_00, the P value of t
      where: {model: boys rural_98_00, test: t, measure: p}
      value: 0.048
      rounding: 0.001
    - claim: boys rural_98_00, the P value of wcr
      where: {model: boys rural_98_00, test: wcr, measure: p}
      value: 0.05
      rounding: 0.001
      replications: 99999
    - claim: boys urban_95_97, the estimate
      where: {model: boys urban_95_97, test: t, measure: estimate}
      value: -0.004
      rounding: 0.0001
    - claim: boys urban_95_97, the P value of t
      where: {model: boys urban_95_97, test: t, measure: p}
      value: 0.954
      rounding: 0.001
    - claim: boys urban_95_97, the P value of wcr
      where: {model: boys urban_95_97, test: wcr, measure: p}
      value: 0.958
      rounding: 0.001
      replications: 99999
    - claim: boys urban_98_00, the estimate
      where: {model: boys urban_98_00, test: t, measure: estimate}
      value: -0.0472
      rounding: 0.0001
    - claim: boys urban_98_00, the P value of t
      where: {model: boys urban_98_00, test: t, measure: p}
      value: 0.605
      rounding: 0.001
    - claim: boys urban_98_00, the P value of wcr
      where: {model: boys urban_98_00, test: wcr, measure: p}
      value: 0.628
      rounding: 0.001
      replications: 99999
    - claim: men rural jointly, the P value of F
      where: {model: men rural jointly, test: wald, measure: p}
      value: 0.007
      rounding: 0.001
    - claim: men rural jointly, the bootstrap P value
      where: {model: men rural jointly, test: wald_wcr, measure: p}
      value: 0.091
      rounding: 0.001
      replications: 99999
    - claim: boys rural jointly, the P value of F
      where: {model: boys rural jointly, test: wald, measure: p}
      value: 0.087
      rounding: 0.001
    - claim: boys rural jointly, the bootstrap P value
      where: {model: boys rural jointly, test: wald_wcr, measure: p}
      value: 0.14
      rounding: 0.001
      replications: 99999
    - claim: men urban jointly, the P value of F
      where: {model: men urban jointly, test: wald, measure: p}
      value: 0.107
      rounding: 0.001
    - claim: men urban jointly, the bootstrap P value
      where: {model: men urban jointly, test: wald_wcr, measure: p}
      value: 0.226
      rounding: 0.001
      replications: 99999
    - claim: boys urban jointly, the P value of F
      where: {model: boys urban jointly, test: wald, measure: p}
      value: 0.758
      rounding: 0.001
    - claim: boys urban jointly, the bootstrap P value
      where: {model: boys urban jointly, test: wald_wcr, measure: p}
      value: 0.796
      rounding: 0.001
      replications: 99999
