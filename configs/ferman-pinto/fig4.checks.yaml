exhibits:
  Figure 4:
    - claim: above the median size, power against 0.07 is between 32% and 49%
      where: {measure: rate_above_median, effect: 0.07}
      min: 0.32
      max: 0.49
    - claim: power is higher when the treated group is larger
      where: {measure: median_difference, effect: {from: 0.07, to: 0.28}}
      min: 0
