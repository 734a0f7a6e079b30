"""Filling an empty cache of kernels on several cores at once."""

from dataclasses import replace

from mcsim.dgp.custom import CustomDesign
from mcsim.inference.bootstrap import Resampling
from mcsim.kernels import cache
from mcsim.runner.block import Block, Task
from mcsim.runner.workers import on_this_machine

_REPLICATIONS = 3  # a batch of two takes the single-precision path, and then a batch of one the exact path


def compile_on_workers(block: Block, jobs: int, code: str) -> None:
    """If checking the study had to compile, so will its tests. Each family of them then gets a worker."""
    families: dict[type, dict[str, Task]] = {}
    for key, task in reversed(block.tasks.items()):  # the costly tests are usually listed last
        if isinstance(task.test, Resampling):
            families.setdefault(type(task.test), {})[key] = task._replace(rival=None)
    if cache.missed.is_set() and jobs > 1 and len(families) > 1 and not isinstance(block.design, CustomDesign):
        stop = min(block.stop, block.start + _REPLICATIONS)
        list(on_this_machine([replace(block, tasks=tasks, stop=stop) for tasks in families.values()], jobs, code))
    cache.missed.clear()
