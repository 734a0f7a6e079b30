# MacKinnon and Webb, "Pitfalls when Estimating Treatment Effects Using Clustered Data", section 6.
#
# The data are the replication files of Burden, Canon, Mayer and Moynihan, "The Complicated Partisan Effects of
# State Election Laws", with the treatment recoded as the paper describes. A row is a county, with the columns
#   demdiff       change in the Democratic share of the vote, 2008 to 2012, in points
#   adopted       1 in California and Maryland     repealed   1 in New Jersey
#   early_voting  adopted - repealed               state, population
# Run it on your copy with:  --set data=PATH --set "controls=felon + id + ..."
# The stand-in has the same elections and none of the paper's controls.
title: Early voting laws and the Democratic vote
exhibit: Table 1
data: county_votes
stand_in: county_votes
cluster: state
weights: population
bootstraps: 99999
tests: [t_hc1, t, wcu, wcr]
models:
  - {label: corrected, formula: demdiff ~ early_voting, coef: early_voting}
  - {label: adopted, formula: demdiff ~ adopted + repealed, coef: adopted}
  - {label: repealed, formula: demdiff ~ adopted + repealed, coef: repealed}
tables:
  - {title: Estimates, y: estimate, where: {test: t}, rows: measure, columns: model, digits: 3}
  - {title: P values, y: p, rows: test, columns: model, digits: 3}
