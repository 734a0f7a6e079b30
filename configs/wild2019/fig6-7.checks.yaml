exhibits:
  Figure 6:
    - claim: wcr is safe with at least 8 clusters on each side
      where: {test: wcr, G1: {from: 8, to: G - 8}}
      min: 0.045
      max: 0.055
    - claim: it underrejects very severely with one or two
      where: {test: wcr, G1: [1, 2, G - 2, G - 1]}
      max: 0.025
    - claim: its rate depends on G1 and hardly on G
      where: {test: wcr, G: 200, G1: {from: 1, to: 12}}
      equals: {G: [50, 100], cluster_size: 40}
      by: 0.01
      known: >-
        The paper calls the curves essentially invariant to G, which is read here as within 0.01. They are, except on
        the steep part. At G1 = 4 the rate is 0.060 at G = 50 and 0.042 at G = 200. At G1 = 3 it is 0.02 at G = 25.
  Figure 7:
    - claim: wcu overrejects very severely with one or two clusters on a side
      where: {test: wcu, G1: [1, 2, G - 2, G - 1]}
      min: 0.1
    - claim: it improves quickly as G1 rises
      where: {test: wcu, G1: 5}
      nearer: {G1: [1, 2, 3]}
