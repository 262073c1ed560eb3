"""Choosing FHCRC, UMICH or both."""

from __future__ import annotations

from collections.abc import Iterable

from bayescreen.errors import InputError, unknown
from bayescreen.population.fhcrc.model import FHCRC
from bayescreen.population.parameters import PopulationModel
from bayescreen.population.umich.model import UMICH

Models = PopulationModel | str | Iterable[PopulationModel | str]


def read_models(given: Models) -> list[PopulationModel]:
    """Take models, or their names for the default values."""
    named: dict[str, list[PopulationModel]] = {"fhcrc": [FHCRC()], "umich": [UMICH()]}
    named["both"] = named["fhcrc"] + named["umich"]
    models: list[PopulationModel] = []
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        if isinstance(each, PopulationModel):
            models.append(each)
        elif isinstance(each, str) and each.lower() in named:
            models += named[each.lower()]
        else:
            raise unknown("population model", each, named)
    if not models or len({model.name for model in models}) < len(models):
        raise InputError(
            "give FHCRC, UMICH or one of each. To compare two sets of values, project each "
            "with the same seed."
        )
    return models
