# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 5.1.
#
# The data are the replication files of Bailey, "'Momma's Got the Pill': How Anthony Comstock and Griswold v.
# Connecticut Shaped US Childbearing". A row is a woman, with the columns
#   pill, state, d1970, salesban, salesban_1970 (their product), rep61_1965, rep61_1970
# Run it on your copy with:  --set data=PATH --set "controls=(C(region) + exemption) * d1970"
# The stand-in is women's employment in the CPS, with an invented ban. It shows only that the tables can be made.
title: Sales bans and use of the pill
exhibit: Tables 1 and 2
data: cps_as_pill
stand_in: cps_as_pill
cluster: state
bootstraps: 99999
tests: [t, wcr]
models:
  - label: salesban
    coef: salesban
    formula: &all pill ~ d1970 + salesban + salesban_1970 + rep61_1965 + rep61_1970
  - {label: salesban_1970, coef: salesban_1970, formula: *all}
  # Every regressor is interacted with the year, so each year's coefficient can be estimated from that year
  # alone. There the repeal is a treatment of whole states, which randomization inference can move.
  - label: rep61_1965
    coef: rep61_1965
    formula: pill ~ salesban + rep61_1965
    where: {d1970: 0}
    tests: &four [t, wcr, ri_beta, ri_t]
  - {label: rep61_1970, coef: rep61_1970, formula: pill ~ salesban + rep61_1970, where: {d1970: 1}, tests: *four}
  - {label: ban states rep61_1965, coef: rep61_1965, formula: pill ~ rep61_1965, where: {d1970: 0, salesban: 1}, tests: *four}
  - {label: ban states rep61_1970, coef: rep61_1970, formula: pill ~ rep61_1970, where: {d1970: 1, salesban: 1}, tests: *four}
tables:
  - {title: Estimates, y: [estimate, se, statistic], where: {test: t}, rows: model, columns: measure}
  - {title: P values, y: p, rows: model, columns: test}
