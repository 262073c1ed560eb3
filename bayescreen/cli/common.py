"""Turning arguments into the library's objects, and results into output.

The library is imported on use, so that `--help` is quick.
"""

from __future__ import annotations

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from bayescreen.errors import InputError
from bayescreen.support.files import write_csv
from bayescreen.support.shell import quoted
from bayescreen.support.staging import Drafts, staged

if TYPE_CHECKING:
    from pandas import DataFrame

    from bayescreen.data import Schedule
    from bayescreen.inference.fit import Fit
    from bayescreen.natural_history.outcomes.sources import Source
    from bayescreen.support.display import Shown

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
#: The words that followed ``bayescreen``.
ARGUMENTS: ContextVar[list[str]] = ContextVar("arguments")
#: What is to be printed once the files are in place, while they are being written.
_HELD: ContextVar[list[tuple[str, TextIO]] | None] = ContextVar("held", default=None)


def read_source(source: str, draws: Path | None) -> Source:
    """Read SOURCE: a saved fit, a model, or a model with draws."""
    import bayescreen as bs

    if path := saved_fit(source):
        if draws is not None:
            raise InputError(f"{source} has its own draws; --draws goes with a model file.")
        return bs.load(path)
    model = bs.Model.load(source)
    return model if draws is None else model.with_draws(draws)


def saved_fit(source: str | None) -> Path | None:
    """The file of a saved fit, if `source` names one or its folder."""
    path = Path(source or "")
    path = path / "fit.nc" if source and (path / "fit.nc").is_file() else path
    if path.suffix == ".nc":
        return path
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return path if file.read(4) == b"\x89HDF" else None


def items(text: str) -> list[str]:
    """Split a list such as ``6m,1y``."""
    return [each.strip() for each in text.split(",")]


def schedules(start: str, stop: str, every: str) -> list[Schedule]:
    """Every combination of `--start`, `--stop` and `--every`."""
    from bayescreen.data import Schedule

    return Schedule.grid(start=items(start), stop=items(stop), every=items(every))


def pairs(given: Iterable[str] | None, flag: str) -> dict[str, str]:
    """Read repeated NAME=VALUE flags."""
    for each in given or ():
        if "=" not in each:
            raise InputError(f"{flag} takes NAME=VALUE, not {each!r}.")
    return dict(each.split("=", 1) for each in given or ())


def plain(text: object) -> str:
    """Make control characters visible, so that a user's text cannot drive the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def say(text: object = "") -> None:
    """Print a result."""
    _print(plain(text), sys.stdout)


def remark(sentences: Iterable[str], prefix: str = "") -> None:
    """Print warnings, notes or progress on standard error."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stderr.isatty() else 10_000
    for each in sentences:
        lines = textwrap.fill(prefix + plain(each), width, subsequent_indent="  ")
        _print(lines, sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    if (held := _HELD.get()) is None:
        print(text, file=stream, flush=True)
    else:
        held.append((text, stream))


def show(result: Shown, document: object = None) -> None:
    """Print a result's table, or `document` as JSON. Warnings and notes go to standard error."""
    from bayescreen.support.display import shown

    if document is not None:
        print_json(document)
        remark(result.warnings, "Warning: ")
        remark(result.notes)
        return
    for i, part in enumerate(result.parts()):
        if isinstance(part, list):
            remark(part)
        elif isinstance(part, str):
            say(f"\n{part}" if i else part)
        else:
            say(shown(part).to_string(index=False))


def show_table(
    result: Shown,
    heading: str,
    table: DataFrame,
    brief: DataFrame,
    out: Path | None,
    as_json: bool,
    further: Mapping[str, DataFrame] | None = None,
) -> None:
    """Print `brief` and any `further` tables, or `table` as JSON, and write that to a draft."""
    from bayescreen.support.display import shown

    # The rows travel without their context, so they carry the warnings themselves.
    table = table.assign(warning=" ".join(result.warnings))
    if out:
        write_csv(table, out)
    if as_json:
        print_json(table)
    else:
        say(heading)
        say(shown(brief).to_string(index=False))
        for title, each in (further or {}).items():
            say(f"\n{title}\n{shown(each).to_string(index=False)}")
    remark(result.warnings, "Warning: ")
    remark(result.notes)


@contextmanager
def writing(paths: Iterable[Path | None], overwrite: bool) -> Iterator[Drafts]:
    """The one way in which a command writes: ``with writing([out], overwrite) as draft``.

    Do all the work in the block, printing too, and write each file at ``draft(path)``. If the
    block fails, no file changes and nothing is printed. Otherwise the files are put in place, then
    the text is printed, and then the names of the files.
    """
    held: list[tuple[str, TextIO]] = []
    token = _HELD.set(held)
    try:
        with staged(paths, overwrite=overwrite) as draft:
            yield draft
    finally:
        _HELD.reset(token)
    for text, stream in held:
        _print(text, stream)
    written = draft.written
    if len(written) > 1 and len({path.parent for path in written}) == 1 and written[0].parent.name:
        remark([f"Wrote {', '.join(path.name for path in written)} in {written[0].parent}."])
    elif written:
        remark([f"Wrote {', '.join(map(str, written))}."])


def within(folder: Path | None, names: Iterable[str]) -> list[Path]:
    """The files of a result that has a folder, if one was asked for."""
    return [folder / name for name in names] if folder else []


def table_files(paths: list[Path] | None) -> list[Path]:
    """The files of `--table`, once their endings are known to be good."""
    from bayescreen.reporting.paper import check_ending

    for path in paths or ():
        check_ending(path)
    return paths or []


def write_tables(result: Shown, drafts: Iterable[Path], interval: float = 0.95) -> None:
    """Write a result's table for a paper, in the format of each file."""
    import bayescreen as bs

    if drafts := list(drafts):
        table = bs.paper_table(result, interval)
        for path in drafts:
            table.save(path)


def command_line() -> str:
    """The command that is running, quoted for this system's shell."""
    return " ".join(map(quoted, ["bayescreen", *ARGUMENTS.get(sys.argv[1:])]))


def print_json(document: object) -> None:
    """Print strict JSON. A table becomes a list of rows; missing and infinite numbers, null."""
    _print(json.dumps(_jsonable(document), indent=2, allow_nan=False), sys.stdout)


def parameters(fit: Fit) -> dict[str, object]:
    """A fit in the form that `--json` prints."""
    return {
        "findings": fit.findings(),
        "parameters": fit.summary().to_dict("index"),
        "warnings": fit.warnings,
        "notes": fit.notes,
        "verdict": fit.verdict,
        "checks": {name: check.verdict for name, check in fit.checks.items()},
        "data": [str(source) for source in fit.provenance],
        "method": fit.method,
        "seed": fit.settings["seed"],
    }


def _jsonable(value: object) -> object:
    from pandas import DataFrame

    if isinstance(value, DataFrame):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
