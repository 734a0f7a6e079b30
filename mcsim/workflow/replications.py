"""Every replication's P value, estimate and standard error.

They are simulated afresh, without early stopping, from the streams that gave the counts.
"""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mcsim.errors import StorageError
from mcsim.results.tidy import cell_values
from mcsim.runner import simulate
from mcsim.runner.block import KEPT, Block, forget_cell, keep_block
from mcsim.runner.progress import progress
from mcsim.runner.schedule import Keys
from mcsim.runner.workers import on_cluster, on_this_machine
from mcsim.study import Cell, Study

FORMAT = 1
_ROWS = 100_000  # at a time


def _blocks(cell: Cell, keys: Keys) -> Iterator[Block]:
    """With a task for each label, even where two labels are the same test."""
    whole, own = keys.block(cell)
    tasks = {f"{key} {label}": whole.tasks[key]._replace(rival=None) for label, key in own.items()}
    size = max(_ROWS // len(tasks) // 16, 1) * 16
    for start in range(0, cell.replications, size):
        yield replace(whole, tasks=tasks, start=start, stop=min(start + size, cell.replications))


def _frame(cell: Cell, start: int, kept: np.ndarray) -> pd.DataFrame:
    numbers = {"replication": np.repeat(start + np.arange(len(kept)), len(cell.procedures))}
    named = pd.DataFrame([procedure.labels for procedure in cell.procedures.values()])
    labels = {column: np.tile(named[column].to_numpy(object), len(kept)) for column in named}
    return pd.DataFrame(numbers | labels | dict(zip(KEPT, kept.reshape(-1, len(KEPT)).T, strict=True)))


def replications_of(study: Study, cell: Cell) -> pd.DataFrame:
    try:
        frames = [_frame(cell, block.start, keep_block(block)) for block in _blocks(cell, Keys(study.config))]
    finally:
        forget_cell()
    return pd.concat(frames, ignore_index=True)


def one_replication(study: Study, cell: Cell, replication: int) -> pd.DataFrame:
    """Its rows of `replications_of`, without simulating those before it."""
    block = next(_blocks(replace(cell, replications=1), Keys(study.config)))
    try:
        return _frame(cell, replication, keep_block(replace(block, start=replication, stop=replication + 1)))
    finally:
        forget_cell()


def _frames(study: Study, runner: simulate.Simulator, core_seconds: float) -> Generator[pd.DataFrame, None, None]:
    """Each with its cell's number and values."""
    values = cell_values(study).rename(columns=lambda key: f"{key}_" if key in ("cell", "replication", *KEPT) else key)
    work = [(i, block) for i, cell in enumerate(study.cells) for block in _blocks(cell, runner.keys)]
    blocks = [block for _, block in work]
    if runner.threads:
        kept = on_cluster(blocks, runner.threads, keep_block)
    elif runner.jobs > 1 and core_seconds > simulate.WORKERS_PAY_AFTER / 4:
        kept = on_this_machine(blocks, runner.jobs, runner.keys.code, keep_block)
    else:
        kept = map(keep_block, blocks)
    for (i, block), numbers in zip(work, kept, strict=True):
        frame = _frame(study.cells[i], block.start, numbers)
        yield pd.concat([values.loc[[i] * len(frame)].reset_index(names="cell"), frame], axis=1)


def write_replications(
    study: Study, runner: simulate.Simulator, path: Path, core_seconds: float, visible: bool
) -> None:
    from pyarrow import parquet

    total = sum(cell.replications for cell in study.cells)
    done = 0
    writer = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            path.open("wb") as file,
            progress(study.name, total, visible, "simulating again, for exact P values") as report,
            closing(_frames(study, runner, core_seconds)) as frames,
            ExitStack() as writing,
        ):
            for frame in frames:
                table = pa.Table.from_pandas(frame, preserve_index=False)
                table = table.replace_schema_metadata({"mcsim": str(FORMAT)})
                writer = writer or writing.enter_context(parquet.ParquetWriter(file, table.schema))
                writer.write_table(table)
                done += frame["replication"].nunique()
                report(done)
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror}. Make room, then run the same command again."
        ) from None
