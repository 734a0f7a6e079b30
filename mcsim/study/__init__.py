"""A study: its config joined to its designs and tests, and checked from end to end before anything is simulated."""

from mcsim.study.build import CellBuilder, build_study
from mcsim.study.cells import Cell, Study, shown

__all__ = ["Cell", "CellBuilder", "Study", "build_study", "shown"]
