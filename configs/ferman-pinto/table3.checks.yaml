exhibits:
  Table 3:
    - claim: 2 periods, employment, the rate for t_hc1
      where: {window: 2, formula: employed ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.046
      rounding: 0.001
      se: 0.007
    - claim: 2 periods, employment, the difference for t_hc1
      where: {window: 2, formula: employed ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: -0.007
      rounding: 0.001
      se: 0.011
    - claim: 2 periods, employment, the rate for residual_boot
      where: {window: 2, formula: employed ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.048
      rounding: 0.001
      se: 0.008
    - claim: 2 periods, employment, the difference for residual_boot
      where: {window: 2, formula: employed ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.045
      rounding: 0.001
      se: 0.011
    - claim: 2 periods, employment, the rate for ferman_pinto
      where: {window: 2, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.007
    - claim: 2 periods, employment, the difference for ferman_pinto
      where: {window: 2, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: 0.009
      rounding: 0.001
      se: 0.012
    - claim: 2 periods, earnings, the rate for t_hc1
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.068
      rounding: 0.001
      se: 0.006
    - claim: 2 periods, earnings, the difference for t_hc1
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: -0.001
      rounding: 0.001
      se: 0.013
    - claim: 2 periods, earnings, the rate for residual_boot
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.048
      rounding: 0.001
      se: 0.006
    - claim: 2 periods, earnings, the difference for residual_boot
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.034
      rounding: 0.001
      se: 0.012
    - claim: 2 periods, earnings, the rate for ferman_pinto
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.055
      rounding: 0.001
      se: 0.006
    - claim: 2 periods, earnings, the difference for ferman_pinto
      where: {window: 2, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: 0.015
      rounding: 0.001
      se: 0.012
    - claim: 4 periods, employment, the rate for t_hc1
      where: {window: 4, formula: employed ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.063
      rounding: 0.001
      se: 0.007
    - claim: 4 periods, employment, the difference for t_hc1
      where: {window: 4, formula: employed ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: 0.012
      rounding: 0.001
      se: 0.012
    - claim: 4 periods, employment, the rate for residual_boot
      where: {window: 4, formula: employed ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.045
      rounding: 0.001
      se: 0.007
    - claim: 4 periods, employment, the difference for residual_boot
      where: {window: 4, formula: employed ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.035
      rounding: 0.001
      se: 0.013
    - claim: 4 periods, employment, the rate for ferman_pinto
      where: {window: 4, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.006
    - claim: 4 periods, employment, the difference for ferman_pinto
      where: {window: 4, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: -0.004
      rounding: 0.001
      se: 0.013
    - claim: 4 periods, earnings, the rate for t_hc1
      where: {window: 4, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.1
      rounding: 0.001
      se: 0.011
    - claim: 4 periods, earnings, the difference for t_hc1
      where: {window: 4, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: 0.033
      rounding: 0.001
      se: 0.021
    - claim: 4 periods, earnings, the rate for residual_boot
      where: {window: 4, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.057
      rounding: 0.001
      se: 0.008
    - claim: 4 periods, earnings, the difference for residual_boot
      where: {window: 4, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.034
      rounding: 0.001
      se: 0.015
    - claim: 4 periods, earnings, the rate for ferman_pinto
      where: {window: 4, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.057
      rounding: 0.001
      se: 0.007
    - claim: 4 periods, earnings, the difference for ferman_pinto
      where: {window: 4, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: 0.014
      rounding: 0.001
      se: 0.016
    - claim: 6 periods, employment, the rate for t_hc1
      where: {window: 6, formula: employed ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.087
      rounding: 0.001
      se: 0.008
    - claim: 6 periods, employment, the difference for t_hc1
      where: {window: 6, formula: employed ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: -0.006
      rounding: 0.001
      se: 0.017
    - claim: 6 periods, employment, the rate for residual_boot
      where: {window: 6, formula: employed ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.007
    - claim: 6 periods, employment, the difference for residual_boot
      where: {window: 6, formula: employed ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.045
      rounding: 0.001
      se: 0.013
    - claim: 6 periods, employment, the rate for ferman_pinto
      where: {window: 6, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.006
    - claim: 6 periods, employment, the difference for ferman_pinto
      where: {window: 6, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: -0.016
      rounding: 0.001
      se: 0.013
    - claim: 6 periods, earnings, the rate for t_hc1
      where: {window: 6, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.141
      rounding: 0.001
      se: 0.014
    - claim: 6 periods, earnings, the difference for t_hc1
      where: {window: 6, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: 0.053
      rounding: 0.001
      se: 0.027
    - claim: 6 periods, earnings, the rate for residual_boot
      where: {window: 6, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.009
    - claim: 6 periods, earnings, the difference for residual_boot
      where: {window: 6, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.045
      rounding: 0.001
      se: 0.015
    - claim: 6 periods, earnings, the rate for ferman_pinto
      where: {window: 6, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.009
    - claim: 6 periods, earnings, the difference for ferman_pinto
      where: {window: 6, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: -0.004
      rounding: 0.001
      se: 0.016
    - claim: 8 periods, employment, the rate for t_hc1
      where: {window: 8, formula: employed ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.132
      rounding: 0.001
      se: 0.013
    - claim: 8 periods, employment, the difference for t_hc1
      where: {window: 8, formula: employed ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: 0.022
      rounding: 0.001
      se: 0.023
    - claim: 8 periods, employment, the rate for residual_boot
      where: {window: 8, formula: employed ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.053
      rounding: 0.001
      se: 0.008
    - claim: 8 periods, employment, the difference for residual_boot
      where: {window: 8, formula: employed ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.046
      rounding: 0.001
      se: 0.014
    - claim: 8 periods, employment, the rate for ferman_pinto
      where: {window: 8, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.048
      rounding: 0.001
      se: 0.007
    - claim: 8 periods, employment, the difference for ferman_pinto
      where: {window: 8, formula: employed ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: -0.015
      rounding: 0.001
      se: 0.014
    - claim: 8 periods, earnings, the rate for t_hc1
      where: {window: 8, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: rate}
      value: 0.207
      rounding: 0.001
      se: 0.015
    - claim: 8 periods, earnings, the difference for t_hc1
      where: {window: 8, formula: log(earnings) ~ 1 | state + period, test: t_hc1, measure: median_difference}
      value: 0.022
      rounding: 0.001
      se: 0.033
    - claim: 8 periods, earnings, the rate for residual_boot
      where: {window: 8, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: rate}
      value: 0.054
      rounding: 0.001
      se: 0.01
    - claim: 8 periods, earnings, the difference for residual_boot
      where: {window: 8, formula: log(earnings) ~ 1 | state + period, test: residual_boot, measure: median_difference}
      value: -0.041
      rounding: 0.001
      se: 0.019
    - claim: 8 periods, earnings, the rate for ferman_pinto
      where: {window: 8, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: rate}
      value: 0.054
      rounding: 0.001
      se: 0.01
    - claim: 8 periods, earnings, the difference for ferman_pinto
      where: {window: 8, formula: log(earnings) ~ 1 | state + period, test: ferman_pinto, measure: median_difference}
      value: -0.007
      rounding: 0.001
      se: 0.019
