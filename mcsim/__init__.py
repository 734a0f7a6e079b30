"""Fast Monte Carlo studies of cluster-robust inference.

The names here are the public interface. Everything in the subpackages is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcsim.errors import InputError, McsimError, McsimWarning, StorageError

if TYPE_CHECKING:
    from mcsim.api.real_data import audit, infer
    from mcsim.api.studies import load, read_results, replications, run, solve
    from mcsim.applied.audit_result import Audit
    from mcsim.applied.infer_result import Inference, Inferences
    from mcsim.sample.arrays import Data
    from mcsim.study import Study
    from mcsim.workflow.results import Results
    from mcsim.workflow.solution import Solution

__version__ = "1.1.0"

__all__ = [
    "Audit",
    "Data",
    "Inference",
    "Inferences",
    "InputError",
    "McsimError",
    "McsimWarning",
    "Results",
    "Solution",
    "StorageError",
    "Study",
    "audit",
    "infer",
    "load",
    "read_results",
    "replications",
    "run",
    "solve",
]

_HOMES = {
    "api.real_data": ("audit", "infer"),
    "api.studies": ("load", "read_results", "replications", "run", "solve"),
    "workflow.solution": ("Solution",),
    "applied.audit_result": ("Audit",),
    "applied.infer_result": ("Inference", "Inferences"),
    "workflow.results": ("Results",),
    "sample.arrays": ("Data",),
    "study": ("Study",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `mcsim --help` need not wait for numba."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcsim.{module}"), name)
    raise AttributeError(f"module 'mcsim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
