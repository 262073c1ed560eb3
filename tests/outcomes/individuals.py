"""Two stages, deaths and costs, person by person. It shares no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayescreen as bs
from tests import reference as ref

EARLY = ref.Truth(ref.lognormal_onset(0.9, 4.1), ref.sojourn("gamma", 2, 3, 0.15), -0.3)
REFERENCE = bs.Model(
    bs.onset.LogNormal(0.15, 3.971, 0.268),
    bs.sojourn.Gamma(2.5, 3, indolent=0.1),
    bs.sensitivity.Constant(0.6),
    late=bs.Late(share=0.4, mean=0.8, sensitivity=0.9),
)


@dataclass
class Staged:
    early: ref.Truth
    share: float = 0.4
    mean: float = 0.8
    sensitivity: float = 0.9

    def model(self):
        return self.early.model(late=bs.Late(self.share, self.mean, self.sensitivity))

    def people(self, count, rng, undiagnosed_at):
        """Ages at onset, at turning late and at clinical diagnosis, infinite for never."""
        onset, end = self.early.people(count, rng)
        turns = rng.random(count) < self.share
        late = np.where(turns, end, np.inf)
        clinical = np.where(turns, end + rng.exponential(self.mean, count), end)
        kept = clinical > undiagnosed_at
        return onset[kept], late[kept], clinical[kept]

    def screen(self, onset, late, clinical, ages, rng, death=np.inf, attendance=1.0):
        """The age at detection, infinite for never, and who attended each screen."""
        found, attended = np.full(len(onset), np.inf), []
        for age in ages:
            free = np.minimum(np.minimum(found, clinical), death) > age
            comes = free & (rng.random(len(onset)) < attendance)
            chance = np.where(late < age, self.sensitivity, self.early.beta(age))
            found[comes & (onset < age) & (rng.random(len(onset)) < chance)] = age
            attended.append(comes)
        return found, np.array(attended)


def other_deaths(table, start, count, rng):
    cumulative = np.append(0, bs.life_table(table).hazard[start:].cumsum())
    return np.interp(rng.exponential(size=count), cumulative, start + np.arange(len(cumulative)))


YEARS = [0.5, 1, 2, 5]
#: Survival at those years, by whether the stage is late and whether the age is 65 or over.
CURVES = {
    (False, False): [0.99, 0.97, 0.93, 0.85],
    (False, True): [0.95, 0.9, 0.8, 0.6],
    (True, False): [0.7, 0.5, 0.3, 0.2],
    (True, True): [0.5, 0.3, 0.15, 0.05],
}


def survival_table(staged=True):
    rows = [
        {"stage": "late" if late else "early", "age": "65+" if old else "0-64"}
        | {"years": years, "survival": survival}
        for (late, old), curve in CURVES.items()
        for years, survival in zip(YEARS, curve, strict=True)
    ]
    table = pd.DataFrame(rows)
    return table if staged else table[table["stage"] == "late"].drop(columns="stage")


def cancer_deaths(clinical, is_late, ratio, luck):
    """The age at death from the cancer. `luck` is each person's standard exponential."""
    years = np.empty(len(clinical))
    for (late, old), curve in CURVES.items():
        hazard = -np.log([1, *curve])
        far = hazard[-1] + 1000 * (hazard[-1] - hazard[-2]) / (YEARS[-1] - YEARS[-2])
        own = (is_late == late) & ((clinical >= 65) == old)
        years[own] = np.interp((luck / ratio)[own], [*hazard, far], [0, *YEARS, YEARS[-1] + 1000])
    return clinical + years
