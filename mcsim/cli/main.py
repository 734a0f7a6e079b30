"""The mcsim command."""

import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from mcsim.cli import real_data, sample, stored, studies
from mcsim.cli.terminal import complain
from mcsim.errors import InputError, McsimError, OutOfMemory
from mcsim.garbage import collect_seldom

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("list")(studies.list_studies)
for _command in (
    studies.run,
    studies.solve,
    sample.sample,
    stored.plot,
    stored.verify,
    stored.report,
    studies.new,
    studies.schema,
    real_data.infer,
    real_data.audit,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        import mcsim

        print(f"mcsim {mcsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fast Monte Carlo studies of cluster-robust inference."""


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    complain(f"warning: {message}")


def _is_for_lack_of_memory(error: BaseException | None) -> bool:
    """Under a cap, loading a library or starting a thread can be what fails first."""
    if error is None:
        return False
    signs = "failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc", "cannot map zero"
    is_lack = isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)
    return is_lack or _is_for_lack_of_memory(error.__cause__ or error.__context__)


def main() -> None:
    """Exit with 2 for a mistake in the input, 1 for any other failure, and 130 when interrupted."""
    collect_seldom()
    warnings.showwarning = _show_warning
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mcsim")
    except McsimError as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if not _is_for_lack_of_memory(error):
            raise
        complain(f"error: {OutOfMemory()}")
        sys.exit(1)
