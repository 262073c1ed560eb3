"""Bayesian natural-history models for cancer screening.

Names are imported on first use, so that the command line starts at once.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "BayescreenWarning": "errors:BayescreenWarning",
    "InputError": "errors:InputError",
    "read": "data:read",
    "example": "examples:example",
    "life_table": "data:life_table",
    "Schedule": "data:Schedule",
    "onset": "families.onset",
    "sojourn": "families.sojourn",
    "sensitivity": "families.sensitivity",
    "Prior": "families.priors:Prior",
    "between": "families.priors:between",
    "by": "families.groups:by",
    "Model": "inference.model:Model",
    "Fit": "inference.fit:Fit",
    "load": "loading:load",
    "compare": "inference.comparison:compare",
    "lead_time": "outcomes.lead_time:lead_time",
    "compare_policies": "outcomes.policies:compare_policies",
    "best_schedule": "outcomes.search:best_schedule",
    "individual_risk": "outcomes.individual:individual_risk",
    "overdiagnosis_by_person": "outcomes.persons:overdiagnosis_by_person",
    "simulate": "outcomes.simulation:simulate",
    "Study": "study.plan:Study",
    "report": "reporting.dispatch:report",
    "catchup": "catchup",
    "survival": "survival",
    "population": "population",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'bayescreen' has no attribute {name!r}")
    globals()[name] = resolve_name(f"bayescreen.{_PUBLIC[name]}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
