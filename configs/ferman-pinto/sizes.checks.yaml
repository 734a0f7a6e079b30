exhibits:
  Section 5.1:
    - claim: larger groups shrink the gap between small and large treated groups when ρ is 1% or 4%
      where: {test: residual_boot, measure: median_difference, rho: [0.01, 0.04], cell_sizes: "uniform [200, 800]"}
      above: {cell_sizes: "uniform [50, 200]"}
      by: 0.005
    - claim: they make no difference when ρ is 0.01%
      where: {test: residual_boot, measure: median_difference, rho: 0.0001, cell_sizes: "uniform [200, 800]"}
      equals: {cell_sizes: "uniform [50, 200]"}
      by: 0.005
    - claim: more variation in size widens the gap
      where: {test: residual_boot, measure: median_difference, cell_sizes: "uniform [50, 950]"}
      below: {cell_sizes: "uniform [200, 800]"}
    - claim: the corrected test stays accurate
      where: {test: ferman_pinto, G: 100, measure: [rate, rate_below_median, rate_above_median]}
      min: 0.04
      max: 0.06
    - claim: conley_taber and donald_lang are like the uncorrected bootstrap
      where: {test: [conley_taber, donald_lang], G: 100, measure: [rate_below_median, rate_above_median]}
      equals: {test: residual_boot}
      by: 0.01
