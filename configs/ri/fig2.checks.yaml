exhibits:
  Figure 2:
    - claim: ri_t overrejects when the treated cluster is small
      where: {gamma: [0.5, 1, 2, 3], treated: {from: 1, to: 10}}
      min: 0.05
    - claim: it underrejects when that cluster is large
      where: {gamma: [0.5, 1, 2, 3], treated: {from: 31, to: 40}}
      max: 0.05
    - claim: both get worse as γ rises
      where: {gamma: 1, treated: [1, 2, 3, 38, 39, 40]}
      nearer: {gamma: [2, 3]}
    - claim: with equal sizes it is exact
      where: {gamma: 0}
      value: 0.05
