"""The command line. Commands import the library when they run, so that `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from bayescreen import __version__
from bayescreen.cli import (
    catchup,
    check,
    compare,
    fit,
    forecast,
    lead_time,
    policies,
    population,
    predict,
    simulate,
    study,
    survival,
    trial,
)
from bayescreen.cli.common import ARGUMENTS, plain
from bayescreen.errors import BayescreenWarning, InputError, SamplerError, WorkerLostError

COMMANDS: dict[str, Callable[..., None]] = {
    "check": check.command,
    "fit": fit.command,
    "predict": predict.command,
    "lead-time": lead_time.command,
    "policies": policies.command,
    "forecast": forecast.command,
    "trial": trial.command,
    "simulate": simulate.command,
    "compare": compare.command,
    "study": study.command,
    "catch-up": catchup.command,
    "survival": survival.command,
    "population": population.command,
}


class _Command(TyperCommand):
    """Typer shows ``<bool>`` beside a switch, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:  # Click's types, which Typer keeps private
        parameters = super().get_params(ctx)
        for each in parameters:
            if isinstance(each, TyperOption) and each.is_flag:
                each.metavar = ""
        return parameters


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for name, command in COMMANDS.items():
    app.command(name, cls=_Command)(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"bayescreen {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_version, is_eager=True, metavar="", help="Show the version."
        ),
    ] = False,
) -> None:
    """Estimate the natural history of a cancer from screening data, and compare policies.

    Example: bayescreen fit cnbss
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, a failure of the system with 1, Ctrl-C with 130."""
    ARGUMENTS.set(sys.argv[1:] if arguments is None else arguments)
    os.environ["MPLBACKEND"] = "Agg"
    # PyTensor and Numba make many small objects, and searching them for cycles takes seconds.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console cannot show every character
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayescreenWarning)  # commands print these themselves
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        try:
            app(arguments, prog_name="bayescreen")
        except InputError as error:
            _exit(2, str(error))
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            advice = " Is it open in another program?" * (getattr(error, "winerror", 0) in (5, 32))
            _exit(1, f"{place}{error.strerror or error}.{advice}", *getattr(error, "__notes__", ()))
        except (SamplerError, WorkerLostError) as error:
            _exit(1, str(error))
        except MemoryError as error:
            _exit(1, "out of memory.", *getattr(error, "__notes__", ()))


def _exit(status: int, *sentences: str) -> None:
    print(f"Error: {plain(' '.join(sentences))}", file=sys.stderr)
    sys.exit(status)
