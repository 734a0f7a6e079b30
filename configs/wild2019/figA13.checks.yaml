exhibits:
  Figure A.13:
    - claim: aggregation raises power when many states are treated
      where: {aggregate: true, G1: {from: 24, to: 51}}
      above: {aggregate: false}
