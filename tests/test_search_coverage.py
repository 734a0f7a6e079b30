"""The interval of `solve`, on a power curve that is known."""

import numpy as np
from scipy.special import ndtr, ndtri

from mcsim.workflow.search import Power, Search


def answer(truth, replications, rng):
    rejections = {}

    def power(value, count):
        if value not in rejections:
            rejections[value] = rng.random(replications) < ndtr((1.96 + ndtri(0.8)) * value / truth - 1.96)
        return Power(int(rejections[value][:count].sum()), count)

    steps = Search(0, 1, 0.8, replications, is_whole=False, has_common_draws=False).steps()
    values, count = next(steps)
    try:
        while True:
            values, count = steps.send([power(value, count) for value in values])
    except StopIteration as stop:
        return stop.value


def test_few_replications_give_no_interval_that_is_narrow_by_luck():
    rng, truths = np.random.default_rng(1), np.linspace(0.2, 0.7, 1000)
    value, low, high = np.array([answer(truth, 500, rng)[:3] for truth in truths], float).T
    assert np.mean((low <= truths) & (truths <= high)) > 0.93  # three standard errors below 0.95
    assert np.mean(abs(value - truths) > high - low) < 0.005  # four standard errors off
