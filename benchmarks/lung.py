"""SEER's lung incidence and an approximate table of the NLST in one fit, and the deaths averted.

    python benchmarks/lung.py

The table is expected at ../shared/data/nlst-ct-by-stage-approximate.csv. The projection is for the
trial's own ages and sexes, three yearly screens and 95% attendance. Nothing is tuned to its result.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bayescreen as bs

TRIAL = Path(__file__).resolve().parents[2] / "shared" / "data" / "nlst-ct-by-stage-approximate.csv"

model = bs.Model("spline", "exponential", "constant", late=bs.Late()).by("sex", ["onset_rate"])
trial = bs.read(TRIAL)
# The default 1,000 draws a chain are too few for this fit's ridge, and it says so.
fit = model.heterogeneous().fit([bs.example("seer-lung"), trial], draws=3000, random_seed=1)
print(fit)

entrants = trial.table.query("round == 1")
entrants = entrants.groupby(["sex", pd.cut(entrants["age"], 4)], observed=True)
deaths = 0
for (sex, _), rows in entrants:
    design = bs.trial(
        fit,
        [np.average(rows["age"], weights=rows["screened"])],
        years=13,
        people=1,
        life_table=f"us-{sex}",
        attendance=0.95,
        survival=bs.example("seer-lung-survival"),
        given={"sex": sex, "screened_population": 1},
        most_draws=400,
    )
    deaths += rows["screened"].sum() * design.risks["cancer_deaths"]
for years in (5.4, 12.3):
    whole, part = int(years), years % 1
    control, screened = ((1 - part) * deaths[..., whole - 1] + part * deaths[..., whole]).T
    fall = 100 * (1 - screened / control)
    lower, upper = np.quantile(fall, [0.025, 0.975])
    print(f"after {years} years: {fall.mean():.1f}% fewer deaths ({lower:.1f} to {upper:.1f})")
