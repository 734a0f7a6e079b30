"""A verdict on each exhibit of a study."""

from dataclasses import dataclass
from pathlib import Path

from mcsim.config.checks import read_checks
from mcsim.results.compare import Finding, evaluate
from mcsim.results.record import Record

AGREES, DISAGREES, KNOWN, STAND_IN, NOT_RUN = ("agrees", "disagrees", "disagrees (known)", "stand-in data", "not run")


@dataclass(frozen=True)
class Verdict:
    study: str
    exhibit: str
    status: str
    findings: tuple[Finding, ...]

    @property
    def summary(self) -> str:
        """How many checks hold, the worst z and where it is."""
        made = [finding for finding in self.findings if finding.holds is not None]
        if not made:
            return ""
        worst = max(made, key=lambda finding: (not finding.holds, abs(finding.z)))
        parts = [f"{sum(bool(finding.holds) for finding in made)} of {len(made)} checks hold"]
        parts += [f"rms z {finding.rms:.2f}" for finding in made if finding.rms is not None]
        return "; ".join([*parts, f"worst z {worst.z:+.1f} at {worst.place}" if worst.z else "worst z 0"])

    @property
    def remarks(self) -> list[str]:
        """A line for each check that fails or could not be made. Stand-in data are not expected to agree."""
        lines = []
        for finding in self.findings if self.status != STAND_IN else ():
            if finding.holds is None:
                lines.append(f"not checked: {finding.check.claim} ({finding.place})")
            elif not finding.holds:
                known = f" Known: {finding.check.known}" if finding.check.known else ""
                lines.append(f"fails: {finding.check.claim} (z {finding.z:+.1f} at {finding.place}).{known}")
        return lines


def _status(findings: list[Finding], stand_in: bool) -> str:
    failed = [finding for finding in findings if finding.holds is False]
    if all(finding.holds is None for finding in findings):
        return NOT_RUN
    if stand_in:
        return STAND_IN
    return AGREES if not failed else KNOWN if all(finding.check.known for finding in failed) else DISAGREES


def verify(name: str, checks: Path, record: Record | None) -> list[Verdict]:
    verdicts = []
    for exhibit, claims in read_checks(checks).exhibits.items():
        findings = [evaluate(check, record, checks.parent) for check in claims] if record else []
        verdicts.append(Verdict(name, exhibit, _status(findings, bool(record and record.stand_in)), tuple(findings)))
    return verdicts
