import json
from pathlib import Path

import pytest
import yaml

from mcsim.config import catalog
from mcsim.results.record import Record
from mcsim.results.verify import verify
from tests.helpers import PURE, ROOT, cli, run

TABLES = ["wild2014/table2", "wild2014/table3", "wild2014/table4", *(f"wild2019/tableA{i}" for i in (1, 2, 3, 4))]
SOME_CELLS = {"rho": [0, 0.01, 0.49], "rho_x": [0, 1]}


def verdicts(name, record):
    return verify(name, catalog.checks_of(catalog.studies()[name]), record)


@pytest.mark.parametrize("name", TABLES)
def test_a_sample_of_cells_agrees_with_the_published_table(name):
    middle = 0.36 if "2014" in name else 0.6
    sweep = [{"rho": 0, "rho_x": [middle, 1]}, {"rho": 0.49, "rho_x": [0, middle]}]
    (verdict,) = verdicts(name, run(name, reps=50_000, seed=2, overrides={"sweep": sweep}))
    assert verdict.status == "agrees", verdict.summary


def test_table_a2_is_rejected_when_simulated_with_rho_as_printed():
    as_printed = run("wild2019/tableA2-as-labelled", reps=50_000, overrides={"rho": [0.1, 0.2], "rho_x": [0.4, 1]})
    (verdict,) = verdicts("wild2019/tableA2", as_printed)
    assert verdict.status == "disagrees" and verdict.findings[0].z > 6 and "rho=0.1" in verdict.summary


@pytest.mark.parametrize("reps", [1, 30, 700])
def test_few_replications_raise_no_false_alarm(reps):
    for name in "wild2019/tableA2", "ferman-pinto/table1", "ri/fig3":
        assert {verdict.status for verdict in verdicts(name, run(name, reps=reps))} == {"agrees"}


@pytest.fixture(scope="module")
def results():
    return run({"tests": ["t", "wcr", "oracle"], "dgp": PURE | {"gamma": 2}, "sweep": {"G1": [1, 5, 9]}}, reps=40_000)


@pytest.mark.parametrize(
    ("where", "true", "false"),
    [
        ("test: oracle", "value: 0.05", "value: 0.06"),
        ("test: oracle", "value: 0.06, rounding: 0.02", "value: 0.06, rounding: 0.002"),
        ("test: oracle", "value: 0.06, replications: 1000", "value: 0.06, replications: 100000"),
        ("test: t, G1: [1, G - 1]", "min: 0.3", "max: 0.3"),
        ("test: t", "of: min, max: 0.2", "of: max, max: 0.2"),
        ("test: t", "above: {test: wcr}", "below: {test: wcr}"),
        ("test: t, G1: 1", "above: {G1: 5}, by: 0.2", "above: {G1: 5}, by: 0.7"),
        ("test: oracle", "nearer: {test: t}", "equals: {test: t}"),
        ("G1: {from: 1, to: 4}", "equals: {}, mirror: true, by: 0.5", "equals: {}, mirror: true"),
    ],
)
def test_every_kind_of_check_can_hold_and_can_fail(results, where, true, false):
    rules = {"true": true, "false": false, "known": f"{false}, known: a reason"}
    exhibits = "".join(f"  '{name}': [{{claim: c, where: {{{where}}}, {rule}}}]\n" for name, rule in rules.items())
    Path("c.yaml").write_text(f"exhibits:\n{exhibits}  absent: [{{claim: c, where: {{test: wr}}, min: 0}}]\n")
    found = verify("study", Path("c.yaml"), results)
    assert [verdict.status for verdict in found] == ["agrees", "disagrees", "disagrees (known)", "not run"]
    assert "Known: a reason" in found[2].remarks[0]


def test_the_command_exits_1_on_a_disagreement_and_0_when_nothing_has_run():
    nothing = cli("verify", "pitfalls")
    assert nothing.returncode == 0 and nothing.stdout.count("not run") == 4
    run("wild2019/tableA2", reps=20_000, out="output", overrides={"sweep": SOME_CELLS, "sizes": "equal"})
    wrong = cli("verify", "wild2019/tableA2")
    assert wrong.returncode == 1 and "disagrees" in wrong.stdout and "worst z" in wrong.stdout


def test_no_result_on_invented_data_is_committed():
    assert all(Record.read(ROOT, name).data_note != "invented data" for name in Record.names(ROOT))


@pytest.mark.parametrize("name", [name for name in catalog.studies() if name != "wild2014/table5"])
def test_the_committed_results_are_of_the_catalog_as_it_is_and_pass_every_check(name):
    record, written = Record.read(ROOT, name), yaml.safe_load(catalog.studies()[name].read_text("utf-8"))
    for key in "dgp", "replications", "bootstraps":
        assert key not in written or record.metadata["study"][key] == json.loads(json.dumps(written[key]))
    for verdict in verdicts(name, record):
        assert verdict.status in ("agrees", "disagrees (known)", "stand-in data"), verdict.remarks
        assert (verdict.status == "stand-in data") == ("stand_in" in written and "nearly" not in written)
        assert all(finding.holds is not None for finding in verdict.findings), "a check found no rows"
        assert not any(finding.holds and finding.check.known for finding in verdict.findings), (
            "a known difference is gone"
        )
    assert "models" in written or (ROOT / f"figures/{name}.png").exists()
