"""SEER's lung incidence and an approximate table of the NLST in one fit, and the deaths averted.

    python benchmarks/lung.py

The table is expected at ../shared/data/nlst-ct-by-stage-approximate.csv. The projection is for the
trial's three yearly screens from age 62, counted over 6.5 years. Nothing is tuned to its result.
"""

from pathlib import Path

import bayescreen as bs

TRIAL = Path(__file__).resolve().parents[2] / "shared" / "data" / "nlst-ct-by-stage-approximate.csv"

model = bs.Model("spline", "exponential", "constant", late=bs.Late()).by("sex", ["onset_rate"])
fit = model.fit([bs.example("seer-lung"), TRIAL], random_seed=1)
print(fit)
for sex in ("female", "male"):
    policies = bs.compare_policies(
        fit,
        bs.Schedule(62, 64, 1),
        f"us-{sex}",
        survival=bs.example("seer-lung-survival"),
        horizon=68.5,
        given={"sex": sex, "screened_population": 1},
    )
    print(sex, policies.summary().filter(like="mortality_reduction"), sep="\n")
