exhibits:
  Table 2:
    - claim: 2 periods, employment, the rate for t_hc1
      where: {window: 2, formula: employed ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.052
      rounding: 0.001
      se: 0.008
    - claim: 2 periods, employment, the difference for t_hc1
      where: {window: 2, formula: employed ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: 0.007
      rounding: 0.001
      se: 0.016
    - claim: 2 periods, employment, the rate for residual_boot
      where: {window: 2, formula: employed ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.05
      rounding: 0.001
      se: 0.014
    - claim: 2 periods, employment, the difference for residual_boot
      where: {window: 2, formula: employed ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.097
      rounding: 0.001
      se: 0.023
    - claim: 2 periods, employment, the rate for ferman_pinto
      where: {window: 2, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.048
      rounding: 0.001
      se: 0.008
    - claim: 2 periods, employment, the difference for ferman_pinto
      where: {window: 2, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: 0.005
      rounding: 0.001
      se: 0.016
    - claim: 2 periods, earnings, the rate for t_hc1
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.071
      rounding: 0.001
      se: 0.011
    - claim: 2 periods, earnings, the difference for t_hc1
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: -0.002
      rounding: 0.001
      se: 0.021
    - claim: 2 periods, earnings, the rate for residual_boot
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.056
      rounding: 0.001
      se: 0.019
    - claim: 2 periods, earnings, the difference for residual_boot
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.11
      rounding: 0.001
      se: 0.034
    - claim: 2 periods, earnings, the rate for ferman_pinto
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.054
      rounding: 0.001
      se: 0.01
    - claim: 2 periods, earnings, the difference for ferman_pinto
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: -0.011
      rounding: 0.001
      se: 0.02
