"""What the late stage, and a programme's table, cost against a trial's counts.

    python benchmarks/kinds.py

Every job runs once first, to compile. Gradients are timed in turns, and the best turn is taken.
"""

from __future__ import annotations

import time
import warnings

import numpy as np
import pandas as pd

import bayescreen as bs
from bayescreen.inference.coordinates import Coordinates

FAMILIES = (
    bs.onset.LogNormal(0.15, 3.971, 0.268),
    bs.sojourn.LogLogistic(2.2, 3),
    bs.sensitivity.Logistic(1.4, 0.05, 52),
)


def gradients(title: str, data: bs.data.Data, calls: int) -> None:
    pairs = [(bs.Model(), data.without_stage()), (bs.Model(late=bs.Late()), data)]
    jobs = []
    for model, own in pairs:
        coordinates = Coordinates(model.build(own), model.resolve((own,)).layout)
        x = np.median(coordinates.draw(200, np.random.default_rng(0)), axis=0)
        jobs.append((coordinates.posterior(), x))
    best = [np.inf, np.inf]
    for _ in range(7):
        for i, (density, x) in enumerate(jobs):
            began = time.process_time()
            for _ in range(calls):
                density(x)
            best[i] = min(best[i], 1e6 * (time.process_time() - began) / calls)
    print(
        f"{title}: {best[0]:,.0f} µs, and {best[1]:,.0f} with stages; {best[1] / best[0]:.2f} times"
    )


def programme() -> None:
    """Four regions, each with first and subsequent screens in five bands."""
    truth = bs.Model(*FAMILIES)
    tables = [
        bs.simulate(
            truth, "50-74", 4000, every="2y", programme=True, random_seed=region
        ).table.assign(region=f"region {region}")
        for region in range(4)
    ]
    jobs = {"cnbss": bs.example("cnbss"), "programme": bs.read(pd.concat(tables))}
    seconds = dict.fromkeys(jobs, 0.0)
    for seed in range(4):
        for name, data in jobs.items():
            fit = bs.Model().fit(data, random_seed=seed, progressbar=False)
            seconds[name] += fit.settings["seconds"] / 3 if seed else 0
    rows, ratio = len(jobs["programme"].table), seconds["programme"] / seconds["cnbss"]
    print(f"{rows} rows of a programme: {seconds}; {ratio:.2f} times cnbss")


def main() -> None:
    warnings.simplefilter("ignore")
    truth = bs.Model(*FAMILIES, late=bs.Late(0.4, 0.8, 0.9))
    gradients("2 ages × 5 rounds", bs.simulate(truth, [45, 55], 20_000, 5, random_seed=1), 2000)
    gradients("25 ages × 10 rounds", bs.simulate(truth, random_seed=1), 300)
    people = bs.simulate(truth, "50-69", 1000, 3, histories=True, random_seed=1)
    gradients("20,000 histories of 3 screens", people, 20)
    programme()


if __name__ == "__main__":
    main()
