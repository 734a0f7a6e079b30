exhibits:
  Figure 9:
    - claim: t_hc1 rejects over 60% of the time up to G1 = 42
      where: {test: t_hc1, G1: {from: 1, to: 42}}
      min: 0.6
    - claim: t always rejects over 11.7% of the time
      where: {test: t}
      min: 0.117
      known: &data >-
        Here t falls to 0.068. The cause was not found. The largest state has the same share of the women as in the
        paper, 8%, and t_hc1 and all of Figure 10 agree. Without education, the states' shocks differ from the paper's.
        A second-hand summary of the journal version has 6.3% to 7% for larger G1.
    - claim: and over 20% up to G1 = 5
      where: {test: t, G1: {from: 1, to: 5}}
      min: 0.2
      known: *data
  Figure 10:
    - claim: t_gstar and wcr underreject severely with one treated state
      where: {test: [t_gstar, wcr], G1: 1}
      max: 0.033
    - claim: wcr works extremely well for larger G1
      where: {test: wcr, G1: {from: 8, to: 51}}
      min: 0.045
      max: 0.055
    - claim: t_gstar overrejects there
      where: {test: t_gstar, G1: {from: 8, to: 51}}
      min: 0.05
