"""A verdict on each exhibit of a study."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mcsim.config.checks import Check, read_checks
from mcsim.results.compare import Finding, evaluate
from mcsim.results.grid import Grid
from mcsim.results.record import INVENTED_DATA, NEARLY, STAND_IN, Record

AGREES, DISAGREES, KNOWN, NOT_RUN = "agrees", "disagrees", "disagrees (known)", "not run"
NEEDS_DATA = "needs the paper's data"
MEANINGS = {
    AGREES: "every check holds, within the two simulations' error and the printed rounding",
    KNOWN: "a check fails, and what we found out about it is given",
    DISAGREES: "a check fails",
    STAND_IN: "run on other data than the paper's, so it is not expected to agree",
    NEEDS_DATA: "the stand-in's treatment is invented, so there is nothing to compare",
    NOT_RUN: "there are no results",
}


@dataclass(frozen=True)
class Verdict:
    study: str
    exhibit: str
    status: str
    findings: tuple[Finding, ...]
    nearly: str = ""  # how the data differ from the paper's, if they are nearly those

    @property
    def made(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.holds is not None]

    @property
    def held(self) -> int:
        return sum(bool(finding.holds) for finding in self.made)

    @property
    def worst(self) -> Finding:
        return max(self.made, key=lambda finding: (not finding.holds, abs(finding.z)))

    @property
    def summary(self) -> str:
        """How many checks hold, the worst z and where it is."""
        if not self.made:
            return ""
        parts = [f"{self.held} of {len(self.made)} checks hold"]
        parts += [f"rms z {finding.rms:.2f}" for finding in self.made if finding.rms is not None]
        at = f" at {self.worst.place}" if self.worst.place else ""
        return "; ".join([*parts, f"worst z {self.worst.z:+.1f}{at}"] if self.worst.z else parts)

    @property
    def claims(self) -> list[str]:
        """A line for each check."""
        return [self._line(finding) for finding in self.findings]

    @property
    def remarks(self) -> list[str]:
        """A line for each check that fails or could not be made. Stand-in data are not expected to agree."""
        return [self._line(finding) for finding in self.findings if not finding.holds and self.status != STAND_IN]

    def _line(self, finding: Finding) -> str:
        failed = "differs" if self.status == STAND_IN else "fails"
        outcome = {None: "not checked", True: "holds", False: failed}[finding.holds]
        known = f" Known: {finding.check.known}" if finding.check.known and finding.holds is False else ""
        return f"{outcome}: {finding.check.claim}. {finding.words}{known}"


def _verdict(name: str, exhibit: str, claims: Sequence[Check], record: Record, folder: Path) -> Verdict:
    if record.data_note == INVENTED_DATA:
        return Verdict(name, exhibit, NEEDS_DATA, ())
    findings = tuple(evaluate(check, record, folder) for check in claims)
    failed = [finding for finding in findings if finding.holds is False]
    if all(finding.holds is None for finding in findings):
        status = NOT_RUN
    elif record.data_note == STAND_IN:
        status = STAND_IN
    elif not failed:
        status = AGREES
    else:
        status = KNOWN if all(finding.check.known for finding in failed) else DISAGREES
    return Verdict(name, exhibit, status, findings, str(record.config.nearly) if record.data_note == NEARLY else "")


def verify(name: str, checks: Path, record: Record | None, needs_data: bool = False) -> list[Verdict]:
    """`needs_data` says that the study, as its file stands, would run on invented data."""
    exhibits = read_checks(checks).exhibits
    if record is None:
        return [Verdict(name, exhibit, NEEDS_DATA if needs_data else NOT_RUN, ()) for exhibit in exhibits]
    return [_verdict(name, exhibit, claims, record, checks.parent) for exhibit, claims in exhibits.items()]


def verdict_grid(verdicts: Sequence[Verdict]) -> Grid:
    rows = []
    for verdict in verdicts:
        numbers = [f"{verdict.held}/{len(verdict.made)}", f"{verdict.worst.z:+.1f}"] if verdict.made else ["", ""]
        rows.append([verdict.study, verdict.exhibit, verdict.status + ("*" if verdict.nearly else ""), *numbers])
    return Grid("", ["study", "exhibit", "verdict", "hold", "worst z"], rows, 3)


def totals(verdicts: Sequence[Verdict]) -> dict[str, int]:
    """The number of exhibits with each verdict."""
    counts = Counter(verdict.status for verdict in verdicts)
    return {status: counts[status] for status in MEANINGS if counts[status]}
