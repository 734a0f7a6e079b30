exhibits:
  Figure A.11:
    - claim: aggregation loses no power at γ = 0
      where: {gamma: 0, aggregate: true}
      equals: {aggregate: false}
    - claim: power falls as γ rises
      where: {gamma: 4, effect: {from: 0.05, to: 0.25}}
      below: {gamma: [0, 2]}
  Figure A.12:
    - claim: the loss from aggregation is modest up to γ = 1
      where: {gamma: {from: 0, to: 1}, aggregate: true, effect: [0.05, 0.1]}
      equals: {aggregate: false}
      by: 0.02
    - claim: it is substantial from γ = 2
      where: {gamma: {from: 2, to: 4}, aggregate: true, effect: 0.1}
      below: {aggregate: false}
      by: 0.02
