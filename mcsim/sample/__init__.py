"""The one type between data and tests: a batch of regressions, reduced to what tests need.

Simulated designs, placebo laws and real data all produce a `Sample`. It rests on `Regressors`, which
rest on `Controls`, which rest on a `Layout`. Each computes what it can once, so the parts that are the
same in every replication are paid for once.
"""

from mcsim.sample.controls import Controls, multiply
from mcsim.sample.layout import Layout, Rows
from mcsim.sample.regressors import Regressors
from mcsim.sample.sample import Sample
from mcsim.sample.streams import Streams
from mcsim.sample.treatment import Treatment

__all__ = ["Controls", "Layout", "Regressors", "Rows", "Sample", "Streams", "Treatment", "multiply"]
