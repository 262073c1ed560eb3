"""The chance of one person's record, with the onset integrated out (Ryser and colleagues 2022).

    censored at e:            undiagnosed(e)
    found by a screen at e:   β(e) early(e) + β_L late(e)
    diagnosed at e:           (1 − p) progression(e) + late(e) / μ          a density

Each is divided by undiagnosed(entry) with no screens. `cohorts` defines these states; progression(e)
is the rate at which disease leaves the early stage. Without stages, p and late(e) are 0. A known
stage keeps only its own term.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayescreen.arrays import Array
from bayescreen.natural_history.likelihood.missed import MissedScreens, late_stage
from bayescreen.natural_history.likelihood.strata import Strata
from bayescreen.quadrature.mesh import runs
from bayescreen.quadrature.op import data
from bayescreen.quadrature.surface import CLINICAL, PLAIN, PRECLINICAL, UNDIAGNOSED, Surface

UNKNOWN, EARLY, LATE = range(3)


@dataclass(frozen=True)
class Records:
    """Ways for people's histories to end: the real ones, or others that they might have had.

    Attributes
    ----------
    person
        The position among the data's persons.
    state, age, stage
        `PRECLINICAL` (found by the screen after the negative ones), `CLINICAL` or `UNDIAGNOSED`;
        at what age; and `UNKNOWN`, `EARLY` or `LATE`.
    first, negative
        The position of the person's first screen, and the number of negative ones that count.
    """

    person: Array
    state: Array
    age: Array
    stage: Array
    first: Array
    negative: Array

    def __len__(self) -> int:
        return len(self.person)

    def __getitem__(self, chosen: Array) -> Records:
        return Records(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def __add__(self, other: Records) -> Records:
        names = [each.name for each in fields(self)]
        return Records(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    @classmethod
    def unscreened(cls, person: Array, age: Array) -> Records:
        """People who are undiagnosed at some ages, and have had no screen."""
        none = np.zeros(len(person), dtype=int)
        return cls(person, none + UNDIAGNOSED, age, none + UNKNOWN, none, none)

    def screens(self) -> tuple[Array, Array]:
        """For the negative screens laid end to end: their record, and their place in the data."""
        record, place = runs(self.negative)
        return record, self.first[record] + place


def log_chances(strata: Strata, records: Records, entry: Array) -> TensorVariable:
    """Each record's log-probability, given that its person was undiagnosed at their age of entry."""
    both = records + Records.unscreened(records.person, entry[records.person])
    chance, count = _chances(strata, both), data(len(records))
    ratio = chance[:, :count] / chance[:, count:]
    return strata.combine(pt.log(pt.maximum(ratio, 0)), records.person)


def _chances(strata: Strata, records: Records) -> TensorVariable:
    """A row for each of the strata's cases."""
    missed_as = np.where(records.state == CLINICAL, CLINICAL, PRECLINICAL)
    early = _undetected(strata, records, records.state, missed_as, late=False)
    found = np.flatnonzero(records.state == PRECLINICAL)
    positive = data(strata.pattern[(records.first + records.negative)[found]])

    def where_found(sensitivity: TensorVariable, otherwise: Array) -> TensorVariable:
        return pt.set_subtensor(data(otherwise)[data(found)], sensitivity[positive])

    chance = early * where_found(strata.sensitivity, np.ones(len(records)))
    if strata.disease.late is None:
        return chance
    share, clinical = strata.late_share(records.person), 1.0 * (records.state == CLINICAL)
    ending = where_found(strata.late_sensitivity, 1 - clinical)
    ending += data(clinical) / strata.late_mean(records.person)
    if_early = chance * (1 - share * data(clinical))
    if_late = share * _late(strata, records) * ending
    return if_early * data(1.0 * (records.stage != LATE)) + if_late * data(
        1.0 * (records.stage != EARLY)
    )


def _late(strata: Strata, records: Records) -> TensorVariable:
    """late(e) / p. It needs A at each negative screen too, so those become records of their own."""
    record, screen = records.screens()
    ages = strata.frame.screen_age[screen]
    _, one, sum_at = np.unique(screen, return_index=True, return_inverse=True)
    own = records[record[one]]
    earlier = Records(
        own.person, own.state, ages[one], own.stage, own.first, screen[one] - own.first
    )
    both = records + earlier
    plain = np.full(len(both), PLAIN)
    sums = _undetected(strata, both, plain, plain, late=True)
    return sums[:, : data(len(records))] + late_stage(
        sums,
        screens=records.negative,
        sum_at=len(records) + sum_at,
        screen=strata.pattern[screen],
        years_since=np.maximum(records.age[record] - ages, 0),
        sensitivities=(strata.sensitivity, strata.late_sensitivity),
        late_mean=strata.late_mean(records.person[record]),
    )


def _undetected(
    strata: Strata, records: Records, kind: Array, missed_as: Array, late: bool
) -> TensorVariable:
    """Read each record's end, and the onsets before each of its screens, off one surface."""
    record, screen = records.screens()
    ages = strata.frame.screen_age[screen]
    stratum, rows = strata.cases(records.person)
    surface = Surface(
        strata.disease.onset,
        kind=np.append(kind, missed_as[record]),
        age=np.append(records.age, ages),
        lag=np.append(np.zeros(len(records)), np.maximum(records.age[record] - ages, 0)),
        stratum=np.append(stratum, stratum[record]),
        resolution=strata.resolution,
    )
    lag = strata.progression(surface.lags)
    points = surface(
        strata.onset(surface.ages), strata.late(surface.lags, lag) if late else lag, rows
    )
    last, term = np.split(surface.position, [len(records)])
    missed = MissedScreens(records.negative, term, strata.pattern[screen], last, cumulative=True)
    return missed(points, strata.sensitivity)
