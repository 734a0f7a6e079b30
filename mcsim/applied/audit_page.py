"""An audit as a section of an HTML page."""

from mcsim.applied import audit_words
from mcsim.applied.audit_findings import Findings, size_limits
from mcsim.applied.infer_result import heading, remarks
from mcsim.plots.figures import draw
from mcsim.plots.page import Section, pictures
from mcsim.plots.report import record_details
from mcsim.plots.sizes import draw_sizes


def audit_section(audit: Findings) -> Section:
    ranked = audit.sizes.loc[audit.table.sort_values("rank").index]
    sizes = draw_sizes(ranked, audit.inference.level, size_limits(audit))
    tables = {grid.title: grid for grid in audit_words.full_grids(audit)}
    return Section(
        title=audit.results.config.title.removeprefix("Power for "),
        subtitle=heading(audit.inference),
        paragraphs=[" ".join(audit_words.conclusion(audit))],
        tables=audit_words.usable_grids(audit),
        reasons=audit_words.reasons(audit),
        figures=pictures([sizes, *draw(audit.results).values()]),
        remarks=[audit_words.method(audit), *remarks(audit.inference)],
        folded=tables | record_details(audit.results),
    )
