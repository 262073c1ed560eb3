"""The likelihood of individual screening histories, with the onset integrated out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import Histories
from bayescreen.errors import InputError
from bayescreen.inference.likelihood import Predictions, thin
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.likelihood.design import FLOOR, Design, Evaluator, bands
from bayescreen.natural_history.likelihood.records import Records, RecordsBlock
from bayescreen.quadrature.mesh import runs
from bayescreen.quadrature.surface import CLINICAL, PRECLINICAL, UNDIAGNOSED

_STATES = {"preclinical": PRECLINICAL, "clinical": CLINICAL, "censored": UNDIAGNOSED}
_SCREENS = ["none", "1", "2", "3", "4", "5", "6+"]
_SINCE = ["0–1", "1–2", "2+"]


class HistoriesDesign(Design):
    """Each record's output is its log-likelihood. By default the records are the data's own."""

    many = True

    def __init__(self, data: Histories, records: Records | None = None) -> None:
        self.data, self.frame = data, data.persons
        self.records = _real_records(data) if records is None else records
        self.unit_row, self.screen_row = self.records.person, data.person
        self.screen_age = data.screens["age_assess"].to_numpy(float)
        self.entry_age = data.persons["age_entry"].to_numpy(float)
        self.shape = self.unit_row.shape

    def _lookup(self, column: str, screens: bool, rows: Array) -> pd.Series:
        if column in self.frame or column not in self.data.screens:
            return super()._lookup(column, screens, rows)
        if not screens:
            raise InputError(
                f"{self.data.name}: {column!r} is a column of the screens, so only sensitivity can "
                "depend on it. Onset and sojourn need one value for each person."
            )
        return self.data.screens[column]

    def block(
        self, units: Array, disease: Disease, pattern: Array, resolution: int
    ) -> RecordsBlock:
        records = self.records[units]
        return RecordsBlock(
            records, self.entry_age, self.screen_age, disease.onset, pattern, resolution
        )

    def score(self, output: Array) -> tuple[float, Array]:
        return output.sum() if output.min() > np.log(FLOOR) else -np.inf, np.ones(self.shape)

    def observe(self, output: Any, suffix: str, evaluate: Evaluator, values: Any) -> None:
        """Observe each person's type of endpoint. A random one is over the recorded follow-up."""
        import pymc as pm

        def random(values: Array, terms: Array, rng: Any = None, size: Any = None) -> Array:
            return _Steps(self).endpoints(evaluate, values, rng)

        dims = f"person{suffix}"
        pm.modelcontext(None).add_coord(dims, self.unit_row)
        pm.CustomDist(
            f"endpoint{suffix}",
            values,
            output,
            logp=lambda endpoint, values, terms: terms,
            random=random,
            signature="(),()->()" if values.ndim == 0 else "(v),(n)->(n)",
            observed=self.records.state.astype(float),
            dims=dims,
        )

    def predict(self, evaluate: Evaluator, draws: Array, rng: np.random.Generator) -> Predictions:
        """Expect cases from each person's risk, at every screen and stretch while undiagnosed."""
        draws, parts = thin(draws, 40), []
        for chunk in self.chunks(25_000):
            steps = _Steps(chunk)
            cell, cells = steps.cells()
            risks = map(steps.risks(evaluate), draws)
            sums = [np.bincount(cell, each, len(cells)) for each in risks]
            parts.append(cells.join(pd.DataFrame(np.transpose(sums))))
        keys = ["interval", "screen", "age", "since"]
        total = pd.concat(parts).groupby(keys, as_index=False).sum()
        cells = {
            "outcome": np.where(total["interval"], "interval cancers", "screen-detected"),
            "observed": total["observed"].to_numpy(),
            "screen": pd.Categorical.from_codes(total["screen"], _SCREENS),
            "age": bands(total["age"].to_numpy()),
            "years since screen": pd.Categorical.from_codes(total["since"], _SINCE),
        }
        expected = np.repeat(total[list(range(len(draws)))].to_numpy().T, 25, axis=0)
        return Predictions(pd.DataFrame(cells), expected, rng.poisson(expected))

    def pointwise(self, evaluate: Evaluator, draws: Array) -> Iterator[tuple[Array, Array]]:
        for chunk in self.chunks(5_000):
            yield np.array(list(map(evaluate(chunk), draws))), np.ones(chunk.shape)

    def chunks(self, size: int) -> Iterator[HistoriesDesign]:
        """The people, at most `size` at a time."""
        for start in range(0, self.data.people, size):
            screens = slice(*np.searchsorted(self.screen_row, [start, start + size]))
            part = {
                "persons": self.frame.iloc[start : start + size],
                "screens": self.data.screens.iloc[screens],
                "person": self.screen_row[screens] - start,
            }
            yield HistoriesDesign(replace(self.data, **part))

    def entry(self) -> tuple[Array, Array]:
        return self.entry_age, np.ones(len(self.entry_age))

    def span(self) -> tuple[float, float]:
        return self.entry_age.min(), self.records.age.max()

    def diagnosed_by(self) -> Array:
        return np.where(self.records.state == UNDIAGNOSED, np.inf, self.records.age)


def _real_records(data: Histories) -> Records:
    codes, names = pd.factorize(data.persons["endpoint_type"])
    state = np.array([_STATES[name] for name in names])[codes]
    screens = np.bincount(data.person, minlength=data.people)
    age = data.persons["age_endpoint"].to_numpy(float)
    first = np.cumsum(screens) - screens
    return Records(np.arange(data.people), state, age, first, screens - (state == PRECLINICAL))


class _Steps:
    """Everyone's follow-up as steps at risk: stretches of time, and the screens between them."""

    def __init__(self, design: HistoriesDesign) -> None:
        real, ages = design.records, design.screen_age
        screens = real.negative + (real.state == PRECLINICAL)
        # A gap runs from entry or from a screen, to the next screen or the endpoint.
        person, before = runs(screens + 1)
        padded, index = np.append(ages, 0), real.first[person] + before
        last = before == screens[person]
        opens = np.where(before > 0, padded[index - 1], design.entry_age[person])
        closes = np.where(last, real.age[person], padded[index])
        pieces = np.where(before > 0, np.clip(np.ceil(closes - opens), 1, len(_SINCE)), 1)
        gap, since = runs(
            np.where(last & (real.state[person] == PRECLINICAL), 0, pieces).astype(int)
        )
        self.closing = since == pieces[gap] - 1
        self.person, self.before = person[gap], before[gap]
        self.since = np.where(self.before > 0, since, -1)
        self.age = np.where(self.closing, closes[gap], opens[gap] + since + 1)
        # A stretch is filed under the age at which it opens, since a case decides when it closes.
        self.opened = opens[gap] + since
        self.screened = self.closing & ~last[gap]
        self.opening = np.diff(self.person, prepend=-1) > 0
        state, final = real.state[self.person], np.roll(self.opening, -1)
        self.observed = np.append(
            final & (state == CLINICAL), (final & (state == PRECLINICAL))[self.screened]
        )
        self.step = np.append(np.arange(len(gap)), np.flatnonzero(self.screened))
        self.interval = np.arange(len(self.step)) < len(gap)
        who = self.person[self.step]
        states = np.where(self.interval, UNDIAGNOSED, PRECLINICAL)
        records = Records(who, states, self.age[self.step], real.first[who], self.before[self.step])
        self.design = HistoriesDesign(design.data, records)

    def risks(self, evaluate: Evaluator) -> Any:
        """The function that gives each stretch's cumulative hazard, then each screen's risk."""
        output = evaluate(self.design)

        def risks(values: Array) -> Array:
            reached, found = np.split(output(values), [len(self.age)])
            detection = np.exp(found - reached[self.screened])
            left = reached.copy()
            left[self.screened] += np.log1p(-detection)
            hazard = np.where(self.opening, 0, np.roll(left, 1)) - reached
            return np.append(np.maximum(hazard, 0), detection)

        return risks

    def cells(self) -> tuple[Array, pd.DataFrame]:
        """Each step's cell, and the cells with their observed cases."""
        steps = pd.DataFrame(
            {
                "interval": self.interval,
                "screen": np.minimum(self.before[self.step] + ~self.interval, len(_SCREENS) - 1),
                "age": np.append(self.opened, self.age[self.screened]) // 5 * 5,
                "since": np.where(self.interval, self.since[self.step], -1),
            }
        )
        grouped = steps.assign(observed=self.observed).groupby(list(steps), as_index=False)
        return grouped.ngroup().to_numpy(), grouped.sum()

    def endpoints(self, evaluate: Evaluator, values: Array, rng: np.random.Generator) -> Array:
        """Draw how each person's recorded follow-up ends."""
        risk = self.risks(evaluate)(values)
        risk[self.interval] = -np.expm1(-risk[self.interval])
        hits = np.flatnonzero(rng.random(len(risk)) < risk)
        hits = hits[np.argsort(self.step[hits], kind="stable")]
        people, earliest = np.unique(self.person[self.step[hits]], return_index=True)
        state = np.full(self.design.data.people, float(UNDIAGNOSED))
        state[people] = np.where(self.interval[hits[earliest]], CLINICAL, PRECLINICAL)
        return state
