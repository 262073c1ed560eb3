"""Speed, memory and recovery of the five-state model.

    python benchmarks/survival.py speed [--histories FILE]
    python benchmarks/survival.py recovery [--trials 50]

`speed` fits the 80,327 men of `finnish-simulated`, and then the main model to 50,000 histories.
Each is a default NUTS fit with all its checks, in a process of its own, timed from data in memory.
`recovery` finds the MLE in many simulated trials of the Finnish design.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayescreen as bs
from bayescreen.inference.modes import climb, find_modes, spread
from bayescreen.inference.space import Space
from bayescreen.survival.finnish import TRUTH

COHORT = Path(__file__).resolve().parents[2] / "shared" / "data" / "cohort-wide.csv.gz"
SCENARIOS = {
    "no benefit": {},
    "a real benefit": {"hazard_ratio": 0.6},
    "length bias, no benefit": {"length_ratio": 2},
}


def time_one(source, seed):
    """Fit in this process, and print what it took."""
    if source == "finnish-simulated":
        model, data = bs.survival.Model(), bs.example(source)
    else:
        model, data = bs.Model(), bs.read(source)
    wall, cpu = time.perf_counter(), time.process_time()
    fit = model.fit(data, random_seed=seed, progressbar=False)
    if source == "finnish-simulated":
        bs.survival.correct(fit)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row = {
        "people": data.people,
        "seconds": time.perf_counter() - wall,
        "CPU seconds": time.process_time() - cpu,
        "peak GB": peak / (1e9 if sys.platform == "darwin" else 1e6),
        "least ESS": fit.summary()["ess_bulk"].min(),
        "convergence": fit.checks["convergence"].verdict,
    }
    print(json.dumps(row))


def speed(histories, seed):
    if not histories.is_file():
        sys.exit(f"Skipped: {histories} is absent. Name 50,000 histories with --histories.")
    rows = {}
    for name, source in [("five-state", "finnish-simulated"), ("main model", str(histories))]:
        command = [sys.executable, __file__, "one", "--source", source, "--seed", str(seed)]
        rows[name] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(2).to_string())
    for column in ("seconds", "CPU seconds"):
        print(
            f"Ratio of {column}: {table[column].iloc[0] / table[column].iloc[1]:.2f} (at most 10)"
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
    parser.add_argument("what", nargs="?", default="speed", choices=["speed", "recovery", "one"])
    parser.add_argument("--histories", type=Path, default=COHORT)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--source", help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayescreenWarning)
    if options.what == "speed":
        speed(options.histories, options.seed)
    elif options.what == "recovery":
        recovery(options.trials)
    else:
        time_one(options.source, options.seed)
