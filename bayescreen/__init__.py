"""Bayesian natural-history models for cancer screening.

Names are imported on first use, so that the command line starts at once.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

from bayescreen.caches import redirect_if_unwritable

__version__ = "0.1.0"

redirect_if_unwritable()

_PUBLIC = {
    "BayescreenWarning": "errors:BayescreenWarning",
    "InputError": "errors:InputError",
    "read": "data:read",
    "example": "examples:example",
    "life_table": "data:life_table",
    "survival_table": "data:survival_table",
    "Schedule": "data:Schedule",
    "onset": "families.onset",
    "sojourn": "families.sojourn",
    "sensitivity": "families.sensitivity",
    "Late": "families.late:Late",
    "Overdispersion": "families.overdispersion:Overdispersion",
    "Prior": "priors.prior:Prior",
    "between": "priors.prior:between",
    "by": "priors.groups:by",
    "Model": "natural_history.model:Model",
    "Fit": "inference.fit:Fit",
    "load": "loading:load",
    "compare": "inference.comparison:compare",
    "lead_time": "natural_history.outcomes.lead_time:lead_time",
    "compare_policies": "natural_history.outcomes.policies:compare_policies",
    "best_schedule": "natural_history.outcomes.search:best_schedule",
    "individual_risk": "natural_history.outcomes.individual:individual_risk",
    "overdiagnosis_by_person": "natural_history.outcomes.persons:overdiagnosis_by_person",
    "simulate": "natural_history.outcomes.simulation:simulate",
    "Study": "study.plan:Study",
    "report": "reports:report",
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
