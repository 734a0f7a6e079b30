exhibits:
  Figure A.10:
    - claim: wcu rejects 0.7522 of the time at level 0.1 with one treated state
      where: {test: wcu, G1: 1, level: 0.1}
      value: 0.7522
      rounding: 0.0001
      replications: 100000
      known: &data >-
        It is 0.02 to 0.04 higher here. With one treated state there are only 561 distinct laws, so the rate belongs
        to the very data, and these are not quite the paper's.
    - claim: wcu rejects 0.7184 of the time at level 0.05 with one treated state
      where: {test: wcu, G1: 1, level: 0.05}
      value: 0.7184
      rounding: 0.0001
      replications: 100000
      known: *data
    - claim: wcu rejects 0.6399 of the time at level 0.01 with one treated state
      where: {test: wcu, G1: 1, level: 0.01}
      value: 0.6399
      rounding: 0.0001
      replications: 100000
      known: *data
    - claim: t rejects 0.720 of the time then
      where: {test: t, G1: 1}
      value: 0.72
      rounding: 0.001
      replications: 100000
      known: *data
    - claim: wcr underrejects severely then
      where: {test: wcr, G1: 1}
      max: 0.033
    - claim: both bootstraps work extremely well for large G1
      where: {test: [wcr, wcu], G1: {from: 15, to: 51}}
      min: 0.045
      max: 0.055
