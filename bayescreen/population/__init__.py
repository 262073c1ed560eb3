"""Population models of prostate cancer screening, through to mortality: FHCRC and UMICH."""

from __future__ import annotations

from importlib import import_module
from typing import Any

#: Each public name and its module. They load on first use, so that workers start quickly.
_PUBLIC = {
    "FHCRC": "fhcrc.model",
    "UMICH": "umich.model",
    "Inputs": "inputs",
    "write_tables": "inputs",
    "Screening": "screening",
    "project": "projection",
    "Projection": "results",
    "lead_time": "umich.lead",
    "Trial": "trial",
    "Calibration": "trial",
    "calibrate_benefit": "trial",
    "Registry": "registry",
    "read_registry": "registry",
    "compare_registry": "validation",
    "simulate_registry": "simulate",
    "simulate_psa": "simulate",
    "PsaModel": "fhcrc.psa",
    "NaturalHistoryModel": "fhcrc.calibration",
    "IncidenceModel": "umich.incidence",
    "StageModel": "umich.stage",
    "ProgressionModel": "umich.matching",
    "TreatmentModel": "umich.treatment",
    "SurvivalModel": "umich.survival",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
