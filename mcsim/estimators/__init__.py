"""Estimators: each turns a batch of samples into a fit, on which the tests then run.

`base.py` says what an estimator and its fit provide, and `registry.py` lists them. `panel.py` is the table of
cluster-period means that the estimators for staggered adoption share. What a fit has no formula for comes from
`refitting.py`.
"""
