# MacKinnon and Webb, "Wild Bootstrap Inference for Wildly Different Cluster Sizes", section 9.
#
# The data are those of Angrist and Kugler, "Rural Windfall or a New Resource Curse? Coca, Income, and Civil
# Conflict in Colombia", Table 6, from the Angrist Data Archive. Stack its two samples, with the columns
#   panel    men (column 6 of that table) or boys (column 9)
#   log_hours, department, year, and the dummies rural_95_97, rural_98_00, urban_95_97, urban_98_00
# Run it on your copy with:  --set data=PATH --set "controls=..."
# The stand-in is men's wages in the CPS, with invented groups of states. It shows only that the table can be made.
title: Coca prices and hours worked
exhibit: Table 5
data: cps_as_coca
stand_in: cps_as_coca
cluster: department
bootstraps: 99999
tests:
  - t
  - {name: t_gstar, label: t(G*), df: gstar}
  - {name: t_gstar, label: t(G*(0.99)), df: gstar, rho: 0.99}
  - t_gstar
  - {name: t_gstar, label: t(G*(0.99) − 1), rho: 0.99}
  - wcr
models:
  - label: men rural_95_97
    coef: rural_95_97
    where: {panel: men}
    formula: &model log_hours ~ rural_95_97 + rural_98_00 + urban_95_97 + urban_98_00 | department + year
  - {label: men rural_98_00, coef: rural_98_00, where: {panel: men}, formula: *model}
  - {label: men urban_95_97, coef: urban_95_97, where: {panel: men}, formula: *model}
  - {label: men urban_98_00, coef: urban_98_00, where: {panel: men}, formula: *model}
  - {label: boys rural_95_97, coef: rural_95_97, where: {panel: boys}, formula: *model}
  - {label: boys rural_98_00, coef: rural_98_00, where: {panel: boys}, formula: *model}
  - {label: boys urban_95_97, coef: urban_95_97, where: {panel: boys}, formula: *model}
  - {label: boys urban_98_00, coef: urban_98_00, where: {panel: boys}, formula: *model}
  - {label: men rural jointly, coef: [rural_95_97, rural_98_00], where: {panel: men}, formula: *model, tests: [wald, wald_wcr]}
  - {label: boys rural jointly, coef: [rural_95_97, rural_98_00], where: {panel: boys}, formula: *model, tests: [wald, wald_wcr]}
  - {label: men urban jointly, coef: [urban_95_97, urban_98_00], where: {panel: men}, formula: *model, tests: [wald, wald_wcr]}
  - {label: boys urban jointly, coef: [urban_95_97, urban_98_00], where: {panel: boys}, formula: *model, tests: [wald, wald_wcr]}
tables:
  - {title: Estimates, y: [estimate, se, statistic], where: {test: t}, rows: model, columns: measure}
  - {title: Effective numbers of clusters, y: df, where: {test: [t(G*), t(G*(0.99))]}, rows: model, columns: test, digits: 3}
  - {title: P values, y: p, rows: model, columns: test, digits: 3}
