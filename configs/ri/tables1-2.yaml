# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 5.1.
# The data are from Bailey, "'Momma's Got the Pill': How Anthony Comstock and Griswold v. Connecticut Shaped US
# Childbearing". Randomization inference moves both rep61 terms together, over all the other pairs of states.
# A pair that is not seen in the tested year, or whose cluster-robust variance is zero, counts as not exceeding.
title: Sales bans and use of the pill
exhibit: Tables 1 and 2
data: bailey
cluster: state
controls: (C(region) + exemption) * d1970
treatment: rep61
bootstraps: 99999
tests: [t, wcr, {name: ri_beta, unidentified: count}, {name: ri_t, unidentified: count}]
models:
  - label: salesban
    coef: salesban
    formula: &all pill ~ salesban + salesban_1970 + rep61:d1965 + rep61:d1970
    tests: [t, wcr]
  - {label: salesban_1970, coef: salesban_1970, formula: *all, tests: [t, wcr]}
  - {label: rep61_1965, coef: "rep61:d1965", formula: *all}
  - {label: rep61_1970, coef: "rep61:d1970", formula: *all}
  - label: ban states rep61_1965
    coef: rep61:d1965
    formula: &banned pill ~ rep61:d1965 + rep61:d1970
    where: {salesban: 1}
  - {label: ban states rep61_1970, coef: "rep61:d1970", formula: *banned, where: {salesban: 1}}
tables:
  - title: "Table 1: the full sample"
    y: [estimate, se, statistic]
    where: {test: t, model: &first [salesban, salesban_1970, rep61_1965, rep61_1970]}
    rows: model
    columns: measure
  - {beside: true, y: p, where: {test: [wcr, ri_beta, ri_t], model: *first}, rows: model, columns: test}
  - title: "Table 2: the states with a sales ban"
    y: [estimate, se, statistic]
    where: {test: t, model: &second [ban states rep61_1965, ban states rep61_1970]}
    rows: model
    columns: measure
  - {beside: true, y: p, where: {test: [wcr, ri_beta, ri_t], model: *second}, rows: model, columns: test}
