exhibits:
  Figure A.9:
    - claim: t and wcr work well while the first cluster is small
      where: {test: [t, wcr], N1/M1: {from: 0, to: 0.15}}
      min: 0.04
      max: 0.06
    - claim: t overrejects quite severely when it is large
      where: {test: t, N1/M1: {from: 0.6, to: 1}}
      min: 0.06
    - claim: wcr underrejects quite severely at the 0.01 level above a share of 0.75
      where: {test: wcr, level: 0.01, N1/M1: {from: 0.75, to: 1}}
      max: 0.008
    - claim: G* ends far below G1 = 20
      where: {test: t_gstar, measure: gstar, N1/M1: {from: 0.9, to: 1}}
      max: 10
