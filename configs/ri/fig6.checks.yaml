exhibits:
  Figure 6:
    - claim: both tests overreject when λ is above 1
      where: {sd_ratio: [1.25, 2]}
      min: 0.05
    - claim: both underreject when it is below
      where: {sd_ratio: 0.5}
      max: 0.05
    - claim: with one treated cluster the overrejection at λ = 2 is very severe
      where: {sd_ratio: 2, G1: 1}
      min: 0.1
    - claim: so is the underrejection at λ = 0.5
      where: {sd_ratio: 0.5, G1: 1}
      max: 0.025
    - claim: the two tests are then almost identical
      where: {test: ri_t, G1: 1}
      equals: {test: ri_beta}
      by: 0.005
    - claim: ri_t improves faster than ri_beta
      where: {test: ri_t, G1: {from: 3, to: 10}}
      nearer: {test: ri_beta}
    - claim: ri_t still overrejects noticeably at G1 = 10 and λ = 2
      where: {test: ri_t, G1: 10, sd_ratio: 2}
      min: 0.06
    - claim: and underrejects noticeably at λ = 0.5
      where: {test: ri_t, G1: 10, sd_ratio: 0.5}
      max: 0.04
