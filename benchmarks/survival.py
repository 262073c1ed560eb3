"""Speed, memory and recovery of the five-state model.

    python benchmarks/survival.py speed
    python benchmarks/survival.py recovery [--trials 50]

`speed` fits the 80,327 men of `finnish-simulated`, and then the main model to the 50,000 histories
of `histories.py`. Each is a default NUTS fit with all its checks, in a process of its own.
`recovery` finds the MLE in many simulated trials of the Finnish design.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

import histories
import numpy as np
import pandas as pd
from measure import report, run_self

import bayescreen as bs
from bayescreen.inference.modes import climb, find_modes, spread
from bayescreen.inference.space import Space
from bayescreen.survival.finnish import TRUTH

SCENARIOS = {
    "no benefit": {},
    "a real benefit": {"hazard_ratio": 0.6},
    "length bias, no benefit": {"length_ratio": 2},
}


def fit_trial():
    fit = bs.survival.Model().fit(bs.example("finnish-simulated"), random_seed=1, progressbar=False)
    print(bs.survival.correct(fit).overview().iloc[-1].to_string(), file=sys.stderr)
    report(fit)


def fit_cohort():
    report(histories.model("baclava").fit(histories.COHORT, random_seed=1, progressbar=False))


def speed():
    if not histories.COHORT.is_file():
        sys.exit(f"Skipped: {histories.COHORT} is absent.")
    runs = []
    for name, task in [("five-state, 80,327 men", "trial"), ("main model, 50,000 women", "cohort")]:
        runs.append(done := run_self(task))
        mixing = f"smallest ESS {done.result['ess']:.0f}, R-hat {done.result['r_hat']:.3f}"
        print(f"{name}: {done}; {mixing}", flush=True)
    ours, main = runs
    print(
        f"ratio: {ours.seconds / main.seconds:.2f} in time, "
        f"{ours.cpu_seconds / main.cpu_seconds:.2f} in CPU time"
    )


def one_trial(truth, seed):
    """The MLEs, and whether each true value lies in its 95% profile interval."""
    data = (truth.simulate(random_seed=seed),)
    model = bs.survival.Model().resolve(data)
    space = Space(model.layout)
    objective = space.log_likelihood(model.likelihood(data))
    prior = space.draw(200, np.random.default_rng(0))
    top = find_modes(objective, prior, 2, 1e-3)[0]
    found = {each.name: each.values[0] for each in model.quantities(space.values(top.x[None]))}
    for name in ("stayer_share", "hazard_ratio"):
        i, start = space.labels.index(name), top.x.copy()
        start[i] = space.supports[i].link(getattr(truth, name))
        others = np.delete(np.diag(spread(prior)), i, axis=1)
        found[f"{name} covered"] = top.height - climb(objective, start, others, 1e-3)[1] < 1.9207
    return found


def recovery(trials):
    for number, (name, changes) in enumerate(SCENARIOS.items()):
        truth = replace(TRUTH, **changes)
        table = pd.DataFrame([one_trial(truth, number * trials + i) for i in range(trials)])
        logs, stayers = np.log(table["hazard_ratio"]), table["stayers_first_screen"]
        print(
            f"{name}: stayers at the first screen {stayers.mean():.3f} (sd {stayers.std():.3f}; "
            f"true 0.40), covered in {table['stayer_share covered'].sum()} of {trials}; "
            f"hazard ratio {np.exp(logs.median()):.2f} (median; quartiles "
            f"{np.exp(logs.quantile(0.25)):.2f} and {np.exp(logs.quantile(0.75)):.2f}; "
            f"true {truth.hazard_ratio:g}), covered in {table['hazard_ratio covered'].sum()}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tasks = {"speed": speed, "trial": fit_trial, "cohort": fit_cohort}
    parser.add_argument("task", nargs="?", default="speed", choices=[*tasks, "recovery"])
    parser.add_argument("--trials", type=int, default=50)
    options = parser.parse_args()
    tasks.get(options.task, lambda: recovery(options.trials))()
