exhibits:
  Figure 5:
    - claim: the estimate is more spread out when small clusters are treated
      where: {treated: 10 smallest, measure: estimate_iqr}
      above: {treated: random}
      by: 0.02
    - claim: and less when large ones are
      where: {treated: 10 largest, measure: estimate_iqr}
      below: {treated: random}
      by: 0.02
    - claim: with one treated cluster, t is more spread out when it is small
      where: {G1: 1, treated: 10 smallest, measure: statistic_iqr}
      above: {treated: random}
      by: 0.5
    - claim: and less when it is large
      where: {G1: 1, treated: 10 largest, measure: statistic_iqr}
      below: {treated: random}
      by: 0.5
    - claim: with two, the distributions of t are much closer
      where: {G1: 2, treated: [10 smallest, 10 largest], measure: statistic_iqr}
      equals: {treated: random}
      by: 0.5
