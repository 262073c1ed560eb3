"""The chance that each screen-detected person was overdiagnosed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescreen import data as reading
from bayescreen.arrays import Array
from bayescreen.data import Histories, LifeTable
from bayescreen.errors import InputError, warn
from bayescreen.inference.fit import Fit
from bayescreen.inference.likelihood import thin
from bayescreen.natural_history.disease import Disease, groupings
from bayescreen.natural_history.likelihood.binding import Binding
from bayescreen.natural_history.likelihood.histories import HistoriesDesign
from bayescreen.natural_history.likelihood.resolve import resolve
from bayescreen.natural_history.outcomes.life import LAST_AGE
from bayescreen.natural_history.outcomes.sources import Estimator, Source, as_draws
from bayescreen.quadrature.mesh import gauss
from bayescreen.quadrature.surface import PRECLINICAL, UNDIAGNOSED

_DRAWS = 400
#: Shares of deaths that bound the quadrature's cells. The first deaths count for most.
_EDGES = np.array([0, 0.003, 0.012, 0.04, 0.12, 0.3, 0.6, 1])


def overdiagnosis_by_person(
    source: Source, life_table: Any, data: Any = None, *, interval: float = 0.95
) -> pd.DataFrame:
    """Give each screen-detected person's probability of being overdiagnosed, given their screens.

    Parameters
    ----------
    source
        A fit, a fully fixed model, ``model.with_draws(...)``, or a comparison. At most 400 of its
        draws are used.
    life_table
        Death from other causes: ``"us-female"``, ``"us-male"``, a file or a DataFrame.
    data
        Histories; by default those of the fit.
    interval
        The probability within each equal-tailed interval.

    Returns
    -------
    DataFrame
        ``id``, ``age`` at detection, and the probability ``overdiagnosed`` with its interval and
        its two parts: ``indolent``, and ``death`` before the clinical date.
    """
    if data is None and isinstance(source, Fit):
        data = [each for each in source.require_data() if isinstance(each, Histories)]
    histories = (
        None if data is None or (isinstance(data, list) and not data) else reading.read(data)
    )
    if not isinstance(histories, Histories):
        raise InputError("this needs individual histories. Pass them as data=.")
    table, lots = reading.life_table(life_table), as_draws(source)
    total = sum(len(each.values) for each in lots)
    results, sample = [], Estimator(lots[0].from_first)
    for chunk in HistoriesDesign(histories).chunks(50_000):
        cases = chunk.records[chunk.records.state == PRECLINICAL]
        if not len(cases.age):
            continue
        parts = [
            _chances(
                resolve(each.disease, [chunk]),
                chunk,
                table,
                thin(each.values, max(_DRAWS * len(each.values) // total, 1)),
            )
            for each in lots
        ]
        whole, indolent = np.concatenate(parts, axis=1)
        columns = {"id": chunk.frame["id"].to_numpy()[cases.person], "age": cases.age}
        columns |= sample.describe("overdiagnosed", whole, interval)
        columns |= {"indolent": sample.average(indolent), "death": sample.average(whole - indolent)}
        results.append(pd.DataFrame(columns))
    if not results:
        raise InputError(f"{histories.name}: nobody was screen-detected.")
    warn(dict.fromkeys(warning for each in lots for warning in each.warnings))
    return pd.concat(results, ignore_index=True)


def _chances(disease: Disease, design: HistoriesDesign, table: LifeTable, draws: Array) -> Array:
    """By draw and case, the chance of overdiagnosis; then that of indolence.

    Those whom a screen finds, and who would still be undiagnosed at a later age, are the difference
    between the undiagnosed at that age had the screen not happened and had it been negative.
    """
    cases = design.records[design.records.state == PRECLINICAL]
    nodes, weights = gauss(4)
    shares = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * nodes).ravel()
    weights = (np.diff(_EDGES)[:, None] * weights).ravel()
    deaths = np.minimum(table.death_age(cases.age[:, None], -np.log1p(-shares)), LAST_AGE)
    later = cases[np.tile(np.repeat(np.arange(len(cases.age)), len(shares)), 2)]
    later = replace(
        later,
        state=np.full(len(later.age), UNDIAGNOSED),
        age=np.tile(deaths.ravel(), 2),
        negative=later.negative + np.repeat([0, 1], deaths.size),
    )
    # Entry at birth leaves out the chance of being undiagnosed at entry, which would cancel.
    born = replace(design.data, persons=design.frame.assign(age_entry=0.0))
    own = HistoriesDesign(born, cases)
    at_death, detected = Binding(disease, HistoriesDesign(born, later), 1), Binding(disease, own, 1)
    slots = disease.layout.slots["sojourn_indolent"]
    if spec := groupings(disease.sojourn).get("indolent"):
        names, codes = own.levels(spec.column, screens=False)
        slots = slots[[list(dict(spec.levels)).index(name) for name in names]][codes]
    out = np.empty((2, len(draws), len(cases.age)))
    for i, values in enumerate(draws):
        without, negative = np.exp(at_death(values)).reshape(2, *deaths.shape)
        all_indolent = values.copy()
        all_indolent[slots] = 1
        found = np.exp(detected(values))
        out[1, i] = values[slots] * np.exp(detected(all_indolent)) / found
        out[0, i] = np.clip((without - negative) @ weights / found, out[1, i], 1)
    return out
