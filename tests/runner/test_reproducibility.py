"""Counts depend on the seed, the cell and the test, and on nothing else."""

import pandas as pd
import pytest

from mcsim.runner import schedule, simulate
from tests.helpers import DID, run

STUDY = {
    "replications": 1500,
    "tests": ["t", "t_gstar", "wcr", "wr", "pairs", "ri_t", "ferman_pinto"],
    "dgp": DID | {"start": [2, 4], "treated": "random"},
    "sweep": {"G1": [1, 4]},
    "measures": ["bias", "by_size"],
}


@pytest.fixture(scope="module")
def baseline():
    return run(STUDY)


@pytest.fixture
def simulated(monkeypatch):
    """The blocks that are run, as (start, stop, number of tests)."""
    blocks, original = [], schedule.Schedule.finish

    def finish(self, start, stop, tallies, seconds):
        blocks.append((start, stop, len(tallies)))
        original(self, start, stop, tallies, seconds)

    monkeypatch.setattr(schedule.Schedule, "finish", finish)
    return blocks


def assert_same(results, baseline):
    pd.testing.assert_frame_equal(results.table, baseline.table)
    pd.testing.assert_frame_equal(results.measures, baseline.measures)


def test_two_workers_give_the_counts_of_one(baseline, monkeypatch):
    monkeypatch.setattr(simulate, "WORKERS_PAY_AFTER", 0)
    monkeypatch.setattr(schedule, "_BLOCK_SECONDS", 0.02)
    spread, original = [], simulate.on_this_machine
    monkeypatch.setattr(
        simulate, "on_this_machine", lambda blocks, jobs, code: spread.append(jobs) or original(blocks, jobs, code)
    )
    assert_same(run(STUDY, jobs=2), baseline)
    assert spread == [2]


def test_block_and_batch_sizes_do_not_matter(baseline, monkeypatch):
    monkeypatch.setattr("mcsim.runner.batches._BUDGET", 9000)
    monkeypatch.setattr(schedule, "_FIRST_BLOCK", 3)
    assert_same(run(STUDY), baseline)


def test_adding_a_test_a_level_or_a_cell_changes_no_other_count(baseline):
    larger = STUDY | {
        "tests": ["wu", "t_hc1", *STUDY["tests"][::-1]],
        "levels": [0.2, 0.05],
        "sweep": {"G1": [4, 2, 1]},
    }
    table = run(larger).table.query("level == 0.05 and G1 != 2 and test not in ('wu', 't_hc1')")
    pd.testing.assert_frame_equal(table.reset_index(drop=True), baseline.table)


def test_a_longer_run_extends_a_shorter_one(baseline, simulated):
    short = run(STUDY, reps=613, out="o")
    simulated.clear()
    assert_same(run(STUDY, out="o"), baseline)
    assert min(start for start, *_ in simulated) == 613
    assert_same(run(STUDY, reps=613, out="o"), short)
    assert_same(run(STUDY, reps=100, out="o"), run(STUDY, reps=100))
    assert_same(run(STUDY, out="o"), baseline)


def test_only_what_is_new_is_simulated(simulated):
    run(STUDY, reps=100, out="o")
    simulated.clear()
    run(STUDY | {"title": "Another title"}, reps=100, out="o")
    assert simulated == []
    run(STUDY | {"tests": [*STUDY["tests"], "wcu"]}, reps=100, out="o")
    assert {tests for *_, tests in simulated} == {1}


@pytest.mark.parametrize("change", [{"seed": 2}, {"bootstraps": 19}, {"dgp": STUDY["dgp"] | {"rho": 0.11}}])
def test_stored_blocks_are_not_used_for_another_study(change):
    first = run(STUDY, reps=300, out="o")
    second = run(STUDY | change, reps=300, out="o")
    assert_same(second, run(STUDY | change, reps=300))
    assert not second.table.equals(first.table)


def test_blocks_of_another_engine_version_are_left_alone(simulated, monkeypatch):
    run(STUDY, reps=20, out="o")
    simulated.clear()
    monkeypatch.setattr(schedule, "ENGINE", schedule.ENGINE + 1)
    run(STUDY, reps=20, out="o")
    assert sum(stop - start for start, stop, _ in simulated) == 40
