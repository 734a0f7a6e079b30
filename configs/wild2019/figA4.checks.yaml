exhibits:
  Figure A.4:
    - claim: wcu rejects 0.779 of the time at level 0.1 with one treated state
      where: {test: wcu, G1: 1, level: 0.1}
      value: 0.779
      rounding: 0.001
      replications: 100000
      known: &data >-
        It is about 0.01 lower here. With one treated state there are only 561 distinct laws, so the rate belongs to
        the very data, and these are not quite the paper's.
    - claim: wcu rejects 0.731 of the time at level 0.05 with one treated state
      where: {test: wcu, G1: 1, level: 0.05}
      value: 0.731
      rounding: 0.001
      replications: 100000
      known: *data
    - claim: wcu rejects 0.647 of the time at level 0.01 with one treated state
      where: {test: wcu, G1: 1, level: 0.01}
      value: 0.647
      rounding: 0.001
      replications: 100000
    - claim: wcr underrejects very severely then
      where: {test: wcr, G1: 1}
      max: 0.025
    - claim: both work quite well above G1 = 15
      where: {G1: {from: 16, to: 51}}
      min: 0.04
      max: 0.06
    - claim: wcu rejects more often than wcr there
      where: {test: wcu, G1: {from: 16, to: 51}}
      above: {test: wcr}
