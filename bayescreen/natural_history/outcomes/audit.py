"""The parts of a policy report that let someone else check it, and repeat it."""

from __future__ import annotations

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from bayescreen import __version__
from bayescreen.inference.comparison import Comparison
from bayescreen.inference.fit import Fit
from bayescreen.natural_history.draws import Draws
from bayescreen.natural_history.methods import describe
from bayescreen.natural_history.outcomes.policies.comparison import Policies
from bayescreen.natural_history.outcomes.schedules import described
from bayescreen.reporting import sections, words
from bayescreen.reporting.page import Code, Section

_MOST_ROWS = 200
_METHODS = (
    "One cohort, alive and undiagnosed at the earliest age of screening, was followed under each "
    "policy until death. Onset, progression and detection follow the natural-history model "
    "(Wu and colleagues 2007), and deaths from other causes a life table. A screen-detected case "
    "is overdiagnosed if its disease never progresses, or if the person would have died before "
    "its clinical diagnosis (Ryser and colleagues 2022). Outcomes are expected numbers, found by "
    "numerical integration, so their intervals show doubt about the inputs and not the chance "
    "variation in a group of 1,000. Differences between policies were taken draw by draw."
)


def inputs(policies: Policies) -> Section:
    """Every argument, each policy's ages, and what the outcomes assume."""
    blocks: list[Any] = []
    if (record := policies.record) is not None:
        given = [(words.capital(words.words(k)), v) for k, v in record.inputs.items()]
        rows = [("Natural history", policies._sample.name), *given]
        blocks.append(pd.DataFrame(rows, columns=["input", "value"]))
        for name, content in record.contents.items():
            if isinstance(content, str):
                blocks += [f"The file of {words.words(name)}:", Code(content)]
            else:
                cut = f", first {_MOST_ROWS} rows" * (len(content) > _MOST_ROWS)
                table = content[:_MOST_ROWS].dropna(axis=1, how="all")
                blocks.append(Section(f"The table of {words.words(name)}{cut}", [table]))
    ages = [
        (described(each), ", ".join(f"{age:.4g}" for age in each.ages))
        for each in policies.schedules[:_MOST_ROWS]
    ]
    screens = Section("The age at each screen", [pd.DataFrame(ages, columns=["policy", "ages"])])
    remarks = [*map(words.in_words, policies.warnings), *policies.notes]
    return Section("Inputs", [*blocks, screens, remarks])


def methods(policies: Policies, command: str) -> list[Section]:
    """How the outcomes were worked out, where the natural history is from, and the versions."""
    record, count = policies.record, policies.draws.sizes["draw"]
    draws = f" There were {count:,} draws." if count > 1 else " No input was uncertain."
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    versions = f"bayescreen {__version__}, on Python {platform.python_version()}, {libraries}."
    repeat = command or (record.call if record else "")
    return [
        Section("Methods", [_METHODS + draws]),
        *([_source(record.source)] if record else []),
        Section("To repeat this report", [Code(repeat) if repeat else None, versions]),
    ]


def _source(source: Any) -> Section:
    title = "The natural history"
    if isinstance(source, Fit):
        found = words.findings(source.leading()[1])
        return Section(title, [found, *sections.repeat(source).blocks])
    if isinstance(source, Comparison):
        weights = pd.DataFrame(source.weights.items(), columns=["model", "weight"])
        return Section(title, [weights, *(sections.repeat(v, k) for k, v in source.fits.items())])
    if isinstance(source, Draws):
        families = describe(source.disease)
        return Section(title, [families, f"{source.heading()}.", source.overview()])
    return Section(title, ["Every parameter was fixed:", Code(source.to_toml())])
