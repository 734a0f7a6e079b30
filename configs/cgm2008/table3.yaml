# Cameron, Gelbach and Miller, "Bootstrap-Based Improvements for Inference with Clustered Errors", NBER version.
# The paper has 1,000 replications. Its t tests use the normal critical value.
title: Rejection rates with few clusters and heteroskedastic errors
exhibit: Table 3
replications: 100000
tests:
  - {name: t_iid, label: iid, df: normal}
  - {name: t, label: cv1, df: normal}
  - {name: t_cv3, label: cr3, df: normal}
  - {name: pairs, label: pairs_t, p_value: equal_tail}
  - {name: wcr, label: wild_t, p_value: equal_tail}
dgp:
  design: equations
  cluster_size: 30
  variables:
    x: normal(per=cluster) + normal()
    y: effect * x + normal(per=cluster) + 3 * x * normal()
  formula: y ~ x
  coef: x
sweep:
  G: {from: 5, to: 30, step: 5}
labels:
  test: {iid: Assume iid, cv1: Cluster-robust, cr3: CR3, pairs_t: Pairs bootstrap-t, wild_t: Wild bootstrap-t}
tables:
  - {title: Table 3, rows: test, columns: G, digits: 3}
figures:
  - {x: G, yscale: sqrt}
