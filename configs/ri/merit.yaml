# MacKinnon and Webb, "Randomization Inference for Difference-in-Differences with Few Treated Clusters",
# section 5.2.
# The data are from Conley and Taber, "Inference with 'Difference in Differences' with a Small Number of Policy Changes".
title: Merit scholarships and college enrolment
exhibit: Section 5.2
data: merit
cluster: state
period: year
bootstraps: 99999
tests: [t, wcr, ri_beta, ri_t]
models:
  - {label: merit, formula: coll ~ merit + male + black + asian | state + year, coef: merit}
tables:
  - {y: [estimate, se, p, ci_low, ci_high], rows: test, columns: measure}
