"""What a result was worked out from, noted at the time, so that a report can be audited."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from bayescreen.data import Schedule
from bayescreen.inference.fit import Fit
from bayescreen.natural_history.outcomes.plans.plan import Plan
from bayescreen.natural_history.outcomes.sources import Source
from bayescreen.priors.prior import Prior

_UNRECORDED = ("source", "schedules", "progressbar")


@dataclass(frozen=True)
class Record:
    """The arguments of one call.

    Attributes
    ----------
    inputs
        Each argument that had a value, in words.
    contents
        The text of each TOML file, and a copy of each table, under its argument's name.
    call
        The call in Python. An object that cannot be written out stands under its argument's name.
    """

    source: Source
    inputs: Mapping[str, str]
    contents: Mapping[str, str | pd.DataFrame]
    call: str

    @classmethod
    def of(
        cls,
        function: Callable[..., object],
        arguments: Mapping[str, object],
        schedules: Sequence[object] = (),
    ) -> Record:
        """Note a call's arguments. `schedules` stand in for an iterator that has been used up."""
        defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
        given = {name: arguments[name] for name in defaults}
        if isinstance(given.get("schedules"), Iterator):
            given["schedules"] = list(schedules)
        inputs, contents, lines = {}, {}, []
        for name, value in given.items():
            if value is None or (isinstance(value, Mapping) and not value):
                continue
            if (code := _code(value) or name) != _code(defaults[name]):
                lines.append(f"    {name}={code},")
            if name not in _UNRECORDED or isinstance(value, Plan):
                inputs[name] = _words(value)
            if name not in ("source", "life_table") and (content := _content(value)) is not None:
                contents[name] = content
        if isinstance(plan := given.get("schedules"), Plan):
            own = {"specificity": plan.specificity, "attendance": plan.attendance}
            inputs |= {name: _words(value) for name, value in own.items() if value is not None}
        call = "\n".join([f"bs.{function.__name__}(", *lines, ")"])
        return cls(given["source"], inputs, contents, call)  # type: ignore[arg-type]


def _code(value: object) -> str | None:
    """Python that gives a value, if it is plain enough."""
    if isinstance(value, Path | np.generic):
        return _code(str(value) if isinstance(value, Path) else value.item())
    if isinstance(value, Plan) and value.name.endswith(".toml"):
        return f"bs.Plan.load({value.name!r})"
    if isinstance(value, Schedule):
        return f"bs.{value!r}"
    if isinstance(value, Mapping):
        pairs = [(_code(key), _code(each)) for key, each in value.items()]
        return "{" + ", ".join(map(": ".join, pairs)) + "}" if all(map(all, pairs)) else None  # type: ignore[arg-type]
    if isinstance(value, list | tuple):
        items = [code for each in value if (code := _code(each))]
        return f"[{', '.join(items)}]" if len(items) == len(value) else None
    return repr(value) if isinstance(value, str | Real) else None


def _words(value: object) -> str:
    if isinstance(value, Fit):
        return f"the fit to {', '.join(map(str, value.provenance))}"
    if isinstance(value, pd.DataFrame):
        return f"a table of {len(value):,} rows"
    if isinstance(value, Mapping):
        parts = {
            k: f"({_words(v)})" if isinstance(v, Mapping) else _words(v) for k, v in value.items()
        }
        return ", ".join(f"{key} = {each}" for key, each in parts.items())
    if isinstance(value, str | Path | Real | Prior | list | tuple):
        return str(value)
    return str(getattr(value, "name", "") or f"a {type(value).__name__}")


def _content(value: object) -> str | pd.DataFrame | None:
    if isinstance(value, Plan):
        return value.text
    if isinstance(value, str | Path) and str(value).endswith(".toml") and Path(value).is_file():
        return Path(value).read_text("utf-8-sig", errors="replace")
    table = value if isinstance(value, pd.DataFrame) else getattr(value, "table", None)
    return table.copy() if isinstance(table, pd.DataFrame) else None
