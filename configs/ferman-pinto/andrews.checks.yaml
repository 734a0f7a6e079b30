exhibits:
  Section 4:
    - claim: andrews has the right size with many periods before treatment, even with two groups
      where: {test: andrews, effect: 0, T: {from: 100, to: 300}}
      min: 0.045
      max: 0.055
    - claim: it has power
      where: {test: andrews, effect: 1, T: 202}
      min: 0.5
    - claim: donald_lang, which assumes equal variances and no serial correlation, overrejects
      where: {test: donald_lang, effect: 0}
      min: 0.075
