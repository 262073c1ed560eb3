"""Lead time, policies and simulation, each against the fit that it follows.

python benchmarks/outcomes.py
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

from measure import run_self

import bayescreen as bs


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return job(), time.perf_counter() - began


def policies(path: str, count: str) -> None:
    fit = bs.load(path)
    source = fit.model.with_draws(fit.draws.sample(int(count), replace=True, random_state=0))
    schedules = bs.Schedule.grid(
        start=[40, 42, 45, 48, 50], stop=[69, 70, 74, 75, 79], every=["1y", "18m", "2y", "3y"]
    )
    _, seconds = timed(lambda: bs.compare_policies(source, schedules, "us-female").summary())
    print(json.dumps({"seconds": seconds}))


def main() -> None:
    data, model = bs.example("cnbss"), bs.Model()
    schedules = bs.Schedule.grid(start=50, stop=80, every=["6m", "9m", "1y", "18m", "2y"])
    warm_up = model.fit(data, draws=20, tune=20, random_seed=1)
    bs.lead_time(warm_up, schedules)
    bs.compare_policies(warm_up, schedules, "us-female")

    fit, fitting = timed(lambda: model.fit(data, random_seed=1))
    sampling = fit.settings["sampling_seconds"]
    print(f"warm CNBSS fit: {fitting:.1f} s, of which sampling {sampling:.1f} s")
    _, seconds = timed(lambda: bs.lead_time(fit, schedules).summary())
    print(f"lead time, 4,000 draws × 5: {seconds:.1f} s, {seconds / sampling:.2f} of the sampling")
    with tempfile.TemporaryDirectory() as scratch:
        fit.save(f"{scratch}/fit.nc")
        for count in (2000, 4000, 8000):
            done = run_self(f"{scratch}/fit.nc", str(count))
            seconds = done.result["seconds"]
            print(
                f"100 policies × {count:,} draws: {seconds:.1f} s, {seconds / fitting:.2f} of the "
                f"fit, {done.megabytes:,.0f} MB"
            )

    truth = bs.Model(
        bs.onset.LogNormal(0.15, 3.971, 0.268),
        bs.sojourn.Gamma(2.5, 6.25),
        bs.sensitivity.Logistic(1.4, 0.05, 52),
    )
    trial, seconds = timed(lambda: bs.simulate(truth, "40-64", 10_000, 10, random_seed=1))
    sampling = bs.Model(sojourn="gamma").fit(trial, random_seed=1).settings["sampling_seconds"]
    print(f"simulating 250,000 × 10: {seconds:.2f} s, {seconds / sampling:.3f} of their sampling")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.BayescreenWarning)
    policies(*sys.argv[1:]) if sys.argv[1:] else main()
