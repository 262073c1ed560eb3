"""Population models of prostate cancer screening, through to mortality: FHCRC and UMICH."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayescreen.population.fhcrc.calibration import NaturalHistoryModel as NaturalHistoryModel
    from bayescreen.population.fhcrc.model import FHCRC as FHCRC
    from bayescreen.population.fhcrc.psa import PsaModel as PsaModel
    from bayescreen.population.inputs import Inputs as Inputs
    from bayescreen.population.inputs import write_tables as write_tables
    from bayescreen.population.projection import project as project
    from bayescreen.population.registry import Registry as Registry
    from bayescreen.population.registry import read_registry as read_registry
    from bayescreen.population.results import Projection as Projection
    from bayescreen.population.screening import Screening as Screening
    from bayescreen.population.simulate import simulate_psa as simulate_psa
    from bayescreen.population.simulate import simulate_registry as simulate_registry
    from bayescreen.population.trial import Calibration as Calibration
    from bayescreen.population.trial import Trial as Trial
    from bayescreen.population.trial import calibrate_benefit as calibrate_benefit
    from bayescreen.population.umich.incidence import IncidenceModel as IncidenceModel
    from bayescreen.population.umich.lead import lead_time as lead_time
    from bayescreen.population.umich.matching import ProgressionModel as ProgressionModel
    from bayescreen.population.umich.model import UMICH as UMICH
    from bayescreen.population.umich.stage import StageModel as StageModel
    from bayescreen.population.umich.survival import SurvivalModel as SurvivalModel
    from bayescreen.population.umich.treatment import TreatmentModel as TreatmentModel
    from bayescreen.population.validation import compare_registry as compare_registry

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


if not TYPE_CHECKING:  # so that a type checker still refuses a misspelt name

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
