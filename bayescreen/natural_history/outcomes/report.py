"""The report on a comparison of policies, alone or as sections of a fit's."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescreen.errors import InputError
from bayescreen.natural_history.outcomes import audit
from bayescreen.natural_history.outcomes.economics.cost_effectiveness import CostEffectiveness
from bayescreen.natural_history.outcomes.icons import icon_array
from bayescreen.natural_history.outcomes.policies import briefing
from bayescreen.natural_history.outcomes.policies.briefing import Briefing
from bayescreen.natural_history.outcomes.policies.comparison import Policies, Policy
from bayescreen.natural_history.outcomes.schedules import for_readers
from bayescreen.reporting import style, words
from bayescreen.reporting.page import Section, Verdict, render

_MOST_DIFFERENCES = 40
#: So many outcomes fit across a printed page.
_ACROSS = 4
_ONE = {
    "deaths_averted": "avert one death",
    "cancers_prevented": "prevent one cancer",
    "early_detected": "find one cancer early",
}


def page(
    policies: Policies, reference: Policy | None = None, interval: float = 0.95, command: str = ""
) -> str:
    """A page of its own. `reference` is the current policy, and `command` what repeats it."""
    limit = "the model and the assumptions below do" if policies.assumptions else "the model does"
    verdict = Verdict.of(policies.warnings, f"These figures hold as far as {limit}.")
    verdict = replace(verdict, reasons=[*map(words.in_words, verdict.reasons)])
    parts = [*sections(policies, reference, interval), *audit.methods(policies, command)]
    return render("Screening policies", policies.heading(interval), verdict, parts)


def sections(
    policies: Policies, reference: Policy | None = None, interval: float = 0.95
) -> list[Section]:
    """From a few sentences down to every outcome, and then the inputs."""
    brief = Briefing(policies, reference, interval)
    parts = [Section("In brief", brief.sentences()), _benefits_and_harms(brief)]
    if brief.current is not None and len(brief.names) > 1:
        current = brief.names[brief.current]
        meaning = f"Each policy's outcomes less those of {current}, per 1,000 people."
        parts.append(Section("Against the current policy", [meaning, *_split(brief.changes())]))
    if "cost" in policies.draws:
        parts.append(_economics(policies.cost_effectiveness(), interval))
    parts += [_trade_offs(brief), *_by_site(policies), _in_full(brief)]
    if len(assumed := policies.assumed):
        meaning = "The source fixes these at zero, so the intervals leave out any doubt about them."
        outcomes = [", ".join(map(words.words, x.split(", "))) for x in assumed["outcomes"]]
        named = assumed.assign(parameter=assumed["parameter"].map(words.words), outcomes=outcomes)
        parts.append(Section("Assumed", [meaning, named]))
    return [*parts, audit.inputs(policies)]


def _benefits_and_harms(brief: Briefing) -> Section:
    policies = brief.policies
    rows = dict.fromkeys([-1, brief.current or 0, brief.best])
    icons = [
        icon_array(brief.table.loc[row], brief.table.loc[row, "policy"], style.caveat(policies))
        for row in rows
    ]
    blocks = [
        "Per 1,000 people. A case is found early if a screen finds it and it would have been "
        "diagnosed in the person's lifetime. The other screen-detected cases are overdiagnosed."
        + " Deaths are projected, not observed."
        * ("deaths_averted" in policies.draws),
        *map(brief.of, (briefing.BENEFITS, briefing.PREVENTED, briefing.EARLIER, briefing.HARMS)),
        "Each mark below is one of the 1,000 people, so the figures are rounded. False positives "
        "are not drawn, since one person may have several.",
        *icons,
        f"To {_ONE[brief.aim]}, so many people must be offered the policy from the start of the "
        "comparison (invite), or must attend every screen that they are offered (screen). The two "
        "are the same if everyone attends. ∞ means that there may be no benefit.",
        brief.needed(),
    ]
    return Section("Benefits and harms", blocks)


def _economics(result: CostEffectiveness, interval: float) -> Section:
    summary = for_readers(result.summary(interval), result.schedules)
    blocks = [
        "Discounted costs and quality-adjusted life-years (QALYs) per 1,000 people, against no "
        "screening. Money is in the currency of the costs given. A policy is dominated if another "
        "gives more QALYs for no more cost, and extendedly dominated if a blend of two does. An "
        "efficient policy's ICER is against the next cheaper efficient one.",
        summary.filter(regex="^(schedule|extra_cost|qalys_gained|icer|status|p_efficient)"),
        result.plot("plane"),
    ]
    if len(result.cost) > 1:
        blocks += [
            "The threshold is the most that one would pay for a QALY. The value of perfect "
            "information is the most that further research could be worth, if the model is right.",
            result.plot("acceptability"),
            result.plot("evpi"),
        ]
        with suppress(InputError):  # too few draws, or nothing uncertain but a survival table
            blocks.append(result.plot("evppi"))
    totals = summary.filter(regex="^(schedule|compared_with|(cost|qalys)(_lower|_upper)?)$")
    return Section("Cost-effectiveness", [*blocks, Section("Total costs and QALYs", [totals])])


def _trade_offs(brief: Briefing) -> Section:
    policies = brief.policies
    frontier = policies.frontier(brief.aim)[["p_frontier", "p_efficient"]]
    frontier.insert(0, "policy", brief.names)
    aims = dict.fromkeys([brief.aim, "life_years_gained", "late_stage_reduction"])
    blocks = [
        f"A policy is on the frontier if no other has more {words.words(brief.aim)} for no more "
        "screens. It is efficient if no blend of two does either.",
        frontier,
        *(policies.plot("frontier", benefit=aim) for aim in aims if aim in policies.draws),
    ]
    return Section("Benefit against screens", blocks)


def _by_site(policies: Policies) -> list[Section]:
    with suppress(InputError):  # the source has no sites
        if len(table := getattr(policies, "by_site", pd.DataFrame)()):
            table = for_readers(table, policies.schedules)
            keys = table.select_dtypes(exclude="number").drop(columns="interval", errors="ignore")
            keys = keys.drop(columns=["schedule"] * ("policy" in keys), errors="ignore")
            main = table.filter(regex=f"^({'|'.join(briefing.MAIN[2:])})(_lower|_upper)?$")
            return [Section("By site", ["Per 1,000 people.", keys.join(main)])]
    return []


def _in_full(brief: Briefing) -> Section:
    policies, few = brief.policies, len(brief.names) <= _MOST_DIFFERENCES
    blocks: list[Any] = [
        "Per 1,000 people.",
        brief.of(briefing.FOUND),
        policies.plot("age"),
        policies.plot("differences", reference=brief.current) if few and brief.names[1:] else None,
        Section("Every outcome", _split(brief.table)),
    ]
    return Section("Diagnoses", blocks)


def _split(table: pd.DataFrame) -> list[pd.DataFrame]:
    """A first column and estimates with intervals, as tables that are narrow enough to print."""
    starts = range(1, table.shape[1], 3 * _ACROSS)
    return [table.iloc[:, :1].join(table.iloc[:, i : i + 3 * _ACROSS]) for i in starts]
