"""The report on a comparison of policies, alone or as a section of a fit's."""

from __future__ import annotations

from bayescreen.natural_history.outcomes.policies import Policies
from bayescreen.reporting.page import Section, Verdict, render

_MOST_DIFFERENCES = 40


def section(policies: Policies) -> Section:
    """The table, the frontier, and outcomes by age and against no screening."""
    frontier = policies.frontier()[["schedule", "burden", "benefit", "p_frontier", "p_efficient"]]
    few = len(policies.schedules) <= _MOST_DIFFERENCES
    blocks = [
        f"{policies.heading()}. Lead time is in years.",
        policies.overview(),
        [*policies.warnings, *policies.notes],
        "A case is found early if a screen finds it and it would have been diagnosed in the "
        "person's lifetime. The other screen-detected cases are overdiagnosed. A policy is on the "
        "frontier if no other finds more cases early with no more screens, and efficient if no "
        "blend of two does.",
        frontier.rename(columns={"burden": "screens", "benefit": "found early"}),
        policies.plot("frontier"),
        policies.plot("age"),
        policies.plot("differences") if few else None,
        Section("Every outcome", [policies.summary()]),
        Section("Differences from no screening", [policies.differences()]) if few else None,
    ]
    return Section("Policies", blocks)


def page(policies: Policies) -> str:
    """A page of its own."""
    verdict = Verdict.of(policies.warnings, "These figures hold as far as the model does.")
    return render("Screening policies", policies.heading(), verdict, [section(policies)])
