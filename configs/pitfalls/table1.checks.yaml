exhibits:
  Table 1:
    - claim: corrected, the estimate
      where: {model: corrected, test: t, measure: estimate}
      value: -0.254
      rounding: 0.001
    - claim: corrected, the P value of t_hc1
      where: {model: corrected, test: t_hc1, measure: p}
      value: 0.401
      rounding: 0.001
    - claim: corrected, the P value of t
      where: {model: corrected, test: t, measure: p}
      value: 0.722
      rounding: 0.001
    - claim: corrected, the P value of wcu
      where: {model: corrected, test: wcu, measure: p}
      value: 0.799
      rounding: 0.001
      replications: 99999
    - claim: corrected, the P value of wcr
      where: {model: corrected, test: wcr, measure: p}
      value: 0.88
      rounding: 0.001
      replications: 99999
    - claim: adopted, the estimate
      where: {model: adopted, test: t, measure: estimate}
      value: 0.7
      rounding: 0.001
    - claim: adopted, the P value of t_hc1
      where: {model: adopted, test: t_hc1, measure: p}
      value: 0.041
      rounding: 0.001
    - claim: adopted, the P value of t
      where: {model: adopted, test: t, measure: p}
      value: 0.144
      rounding: 0.001
    - claim: adopted, the P value of wcu
      where: {model: adopted, test: wcu, measure: p}
      value: 0.208
      rounding: 0.001
      replications: 99999
    - claim: adopted, the P value of wcr
      where: {model: adopted, test: wcr, measure: p}
      value: 0.3
      rounding: 0.001
      replications: 99999
    - claim: repealed, the estimate
      where: {model: repealed, test: t, measure: estimate}
      value: 2.795
      rounding: 0.001
    - claim: repealed, the P value of t_hc1
      where: {model: repealed, test: t_hc1, measure: p}
      value: 0
      rounding: 0.001
    - claim: repealed, the P value of t
      where: {model: repealed, test: t, measure: p}
      value: 0
      rounding: 0.001
    - claim: repealed, the P value of wcu
      where: {model: repealed, test: wcu, measure: p}
      value: 0
      rounding: 0.001
      replications: 99999
    - claim: repealed, the P value of wcr
      where: {model: repealed, test: wcr, measure: p}
      value: 0.423
      rounding: 0.001
      replications: 99999
