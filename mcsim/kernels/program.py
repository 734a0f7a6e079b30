"""Running a program. This one kernel serves every design that is drawn observation by observation."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.columns import get
from mcsim.kernels.instructions import Machine, Tile, execute
from mcsim.kernels.jit import Array, kernel
from mcsim.kernels.lanes import WIDTH, store
from mcsim.kernels.moments import Reduced, Reduction, allocate_workspace, reduce_tile
from mcsim.kernels.normals import allocate_scratch

INSTRUCTION = np.dtype([("operation", np.int64), ("detail", np.int64)])
STAGE = np.dtype([("first", np.int64), ("stop", np.int64), ("rows", np.int64)])


class Code(NamedTuple):
    stages: Array  # each runs its instructions over its rows, which are clusters, periods, units or observations
    instructions: Array
    operands: Array  # (instructions, 4)
    tile: int  # rows at a time


@kernel
def run_program(code: Code, machine: Machine, inputs: Array, reduction: Reduction, out: Reduced, first: int) -> None:
    """For the replications from `first` on, given `inputs` (entries, R) for the start of memory.

    If the reduction has cells, it is applied to the rows of the last stage.
    """
    workspace = allocate_workspace(reduction, machine.memory)
    scratch = allocate_scratch(code.tile)
    for column in range(0, inputs.shape[1], WIDTH):
        for entry in range(len(inputs)):
            store(machine.memory, entry, get(inputs, entry, column))
        for number, stage in enumerate(code.stages):
            reduces = number == len(code.stages) - 1 and len(reduction.ends) > 0
            cell = 0
            for start in range(0, stage.rows, code.tile):
                tile = Tile(start, min(code.tile, stage.rows - start), first + column, column)
                for i in range(stage.first, stage.stop):
                    instruction = code.instructions[i]
                    execute(machine, instruction.operation, instruction.detail, code.operands[i:], tile, scratch)
                if reduces:
                    cell = reduce_tile(reduction, workspace, out, tile, cell)
