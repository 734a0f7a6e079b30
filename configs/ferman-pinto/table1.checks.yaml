exhibits:
  Table 1:
    - claim: G = 100, ρ = 0.0001, the rate of t_hc1
      where: {G: 100, rho: 0.0001, test: t_hc1}
      value: 0.054
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.0001, t_hc1, the relative size distortion
      where: {G: 100, rho: 0.0001, test: t_hc1, measure: size_distortion}
      value: 0.003
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.0001, the rate of residual_boot
      where: {G: 100, rho: 0.0001, test: residual_boot}
      value: 0.051
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.0001, residual_boot, the relative size distortion
      where: {G: 100, rho: 0.0001, test: residual_boot, measure: size_distortion}
      value: 0.036
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.0001, the rate of ferman_pinto
      where: {G: 100, rho: 0.0001, test: ferman_pinto}
      value: 0.05
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.0001, ferman_pinto, the relative size distortion
      where: {G: 100, rho: 0.0001, test: ferman_pinto, measure: size_distortion}
      value: 0.002
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.01, the rate of t_hc1
      where: {G: 100, rho: 0.01, test: t_hc1}
      value: 0.193
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.01, t_hc1, the relative size distortion
      where: {G: 100, rho: 0.01, test: t_hc1, measure: size_distortion}
      value: 0.032
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.01, the rate of residual_boot
      where: {G: 100, rho: 0.01, test: residual_boot}
      value: 0.051
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.01, residual_boot, the relative size distortion
      where: {G: 100, rho: 0.01, test: residual_boot, measure: size_distortion}
      value: 0.018
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.01, the rate of ferman_pinto
      where: {G: 100, rho: 0.01, test: ferman_pinto}
      value: 0.052
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.01, ferman_pinto, the relative size distortion
      where: {G: 100, rho: 0.01, test: ferman_pinto, measure: size_distortion}
      value: 0.001
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.04, the rate of t_hc1
      where: {G: 100, rho: 0.04, test: t_hc1}
      value: 0.418
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.04, t_hc1, the relative size distortion
      where: {G: 100, rho: 0.04, test: t_hc1, measure: size_distortion}
      value: 0.062
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.04, the rate of residual_boot
      where: {G: 100, rho: 0.04, test: residual_boot}
      value: 0.051
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.04, residual_boot, the relative size distortion
      where: {G: 100, rho: 0.04, test: residual_boot, measure: size_distortion}
      value: 0.007
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 100, ρ = 0.04, the rate of ferman_pinto
      where: {G: 100, rho: 0.04, test: ferman_pinto}
      value: 0.052
      rounding: 0.001
      replications: 100000
    - claim: G = 100, ρ = 0.04, ferman_pinto, the relative size distortion
      where: {G: 100, rho: 0.04, test: ferman_pinto, measure: size_distortion}
      value: 0.002
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.0001, the rate of t_hc1
      where: {G: 25, rho: 0.0001, test: t_hc1}
      value: 0.052
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.0001, t_hc1, the relative size distortion
      where: {G: 25, rho: 0.0001, test: t_hc1, measure: size_distortion}
      value: 0.002
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.0001, the rate of residual_boot
      where: {G: 25, rho: 0.0001, test: residual_boot}
      value: 0.052
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.0001, residual_boot, the relative size distortion
      where: {G: 25, rho: 0.0001, test: residual_boot, measure: size_distortion}
      value: 0.03
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.0001, the rate of ferman_pinto
      where: {G: 25, rho: 0.0001, test: ferman_pinto}
      value: 0.055
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.0001, ferman_pinto, the relative size distortion
      where: {G: 25, rho: 0.0001, test: ferman_pinto, measure: size_distortion}
      value: 0.005
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.01, the rate of t_hc1
      where: {G: 25, rho: 0.01, test: t_hc1}
      value: 0.193
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.01, t_hc1, the relative size distortion
      where: {G: 25, rho: 0.01, test: t_hc1, measure: size_distortion}
      value: 0.032
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.01, the rate of residual_boot
      where: {G: 25, rho: 0.01, test: residual_boot}
      value: 0.054
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.01, residual_boot, the relative size distortion
      where: {G: 25, rho: 0.01, test: residual_boot, measure: size_distortion}
      value: 0.016
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.01, the rate of ferman_pinto
      where: {G: 25, rho: 0.01, test: ferman_pinto}
      value: 0.056
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.01, ferman_pinto, the relative size distortion
      where: {G: 25, rho: 0.01, test: ferman_pinto, measure: size_distortion}
      value: 0.005
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.04, the rate of t_hc1
      where: {G: 25, rho: 0.04, test: t_hc1}
      value: 0.424
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.04, t_hc1, the relative size distortion
      where: {G: 25, rho: 0.04, test: t_hc1, measure: size_distortion}
      value: 0.055
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.04, the rate of residual_boot
      where: {G: 25, rho: 0.04, test: residual_boot}
      value: 0.055
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.04, residual_boot, the relative size distortion
      where: {G: 25, rho: 0.04, test: residual_boot, measure: size_distortion}
      value: 0.006
      rounding: 0.001
      replications: 100000
      same_replications: true
    - claim: G = 25, ρ = 0.04, the rate of ferman_pinto
      where: {G: 25, rho: 0.04, test: ferman_pinto}
      value: 0.055
      rounding: 0.001
      replications: 100000
    - claim: G = 25, ρ = 0.04, ferman_pinto, the relative size distortion
      where: {G: 25, rho: 0.04, test: ferman_pinto, measure: size_distortion}
      value: 0.006
      rounding: 0.001
      replications: 100000
      same_replications: true
  Figure 1:
    - claim: uncorrected, at ρ = 0.0001, about 0.14 in the first decile
      where: {G: 100, test: residual_boot, measure: rate_by_size, rho: 0.0001, size_group: 1}
      value: 0.14
      rounding: 0.01
      replications: 10000
    - claim: uncorrected, at ρ = 0.0001, about 0.008 in the last decile
      where: {G: 100, test: residual_boot, measure: rate_by_size, rho: 0.0001, size_group: 10}
      value: 0.008
      rounding: 0.001
      replications: 10000
    - claim: uncorrected, at ρ = 0.04, about 0.065 in the first decile
      where: {G: 100, test: residual_boot, measure: rate_by_size, rho: 0.04, size_group: 1}
      value: 0.065
      rounding: 0.005
      replications: 10000
    - claim: uncorrected, at ρ = 0.04, about 0.042 in the last decile
      where: {G: 100, test: residual_boot, measure: rate_by_size, rho: 0.04, size_group: 10}
      value: 0.042
      rounding: 0.001
      replications: 10000
    - claim: corrected, the rate does not vary with size
      where: {G: 100, test: ferman_pinto, measure: rate_by_size}
      min: 0.045
      max: 0.055
  Figure 2:
    - claim: with 25 groups the corrected test is reasonably accurate in every decile
      where: {G: 25, test: ferman_pinto, measure: rate_by_size}
      min: 0.033
      max: 0.075
    - claim: it distorts far less than the uncorrected one unless ρ is large
      where: {G: 25, rho: [0.0001, 0.01], test: residual_boot, measure: median_difference}
      below: {test: ferman_pinto}
      by: 0.01
