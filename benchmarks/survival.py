"""Speed and recovery of the five-state model, and the speed of the catch-up models.

    python benchmarks/survival.py speed RELEASE [--draws 1000]
    python benchmarks/survival.py gradients RELEASE
    python benchmarks/survival.py recovery [--trials 50]

`speed` sets this checkout against an earlier one, in the folder RELEASE. Each fit is a default one
by NUTS with all its checks, in a process of its own, after a short one that does the compiling.
`gradients` does the same for one gradient of the default five-state model, which is far quicker.
`recovery` finds the MLE in many simulated trials of the Finnish design.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report, run_self

import bayescreen as bs
from bayescreen.survival.finnish import TRUTH

SCENARIOS = {
    "no benefit": {},
    "a real benefit": {"hazard_ratio": 0.6},
    "length bias, no benefit": {"length_ratio": 2},
}


def fit_trial(draws):
    data = bs.example("finnish-simulated")
    fit = bs.survival.Model().fit(data, random_seed=1, draws=draws, progressbar=False)
    print(bs.survival.correct(fit).overview().iloc[-1].to_string(), *fit.warnings, file=sys.stderr)
    report(fit)


def fit_rates(draws):
    data = bs.example("erspc")
    report(
        bs.catchup.fit(data, trend=0.0003, random_seed=1, draws=draws, progressbar=False).classic
    )


def compile_both():
    short = {"draws": 10, "tune": 10, "chains": 1, "starts": 1, "target_accept": 0.8}
    bs.catchup.fit(bs.example("erspc"), trend=0.0003, progressbar=False, **short)
    data = TRUTH.simulate(bs.survival.Design(2000, 2000), random_seed=1)
    report(bs.survival.Model().fit(data, random_seed=1, progressbar=False, **short))


def environments(release):
    folders = {"now": Path(__file__).parents[1], "release": release}
    return {name: {"PYTHONPATH": str(folder.resolve())} for name, folder in folders.items()}


def time_gradient():
    data = bs.example("finnish-simulated")
    model, x = bs.survival.Model().resolve((data,)), TRUTH.layout.point()
    if not callable(function := model.likelihood((data,))):  # as it is in the first release
        from bayescreen.inference.coordinates import Coordinates

        function = Coordinates(model.build(data), model.layout).likelihood()
        x = np.array([model.layout.domains[slot].link(x[slot]) for slot in model.layout.free])
    assert np.isfinite(function(x)[0])
    began = time.process_time()
    for _ in range(200):
        function(x)
    print(json.dumps({"ms": (time.process_time() - began) / 200 * 1000}))


def gradients(release):
    paths = environments(release)
    ms = {name: run_self("gradient", environment=path).result["ms"] for name, path in paths.items()}
    print(f"now {ms['now']:.2f} ms, release {ms['release']:.2f} ms")
    print(f"ratio of CPU times: {ms['now'] / ms['release']:.2f}")


def speed(release, draws):
    paths = environments(release)
    for path in paths.values():
        run_self("compile", environment=path)
    for title, task in [("both catch-up models", "rates"), ("five-state, 80,327 men", "trial")]:
        seconds = {}
        for name, path in paths.items():
            done = run_self(task, "--draws", str(draws), environment=path)
            mixing = f"smallest ESS {done.result['ess']:.0f}, R-hat {done.result['r_hat']:.3f}"
            print(f"{title}, {name}: {done}; {mixing}", flush=True)
            seconds[name] = done.cpu_seconds
        print(f"ratio of CPU times: {seconds['now'] / seconds['release']:.2f}", flush=True)


def one_trial(truth, seed):
    """The MLEs, and whether each true value lies in its 95% profile interval."""
    # `speed` runs this file under a release that lacks these.
    from bayescreen.inference.coordinates import Coordinates
    from bayescreen.inference.modes import climb, find_modes, spread
    from bayescreen.survival.parameters import REFUSERS

    data = truth.simulate(random_seed=seed)
    model = bs.survival.Model(**dict.fromkeys(REFUSERS, 1)).resolve((data,))
    space = Coordinates(model.build(data), model.layout)
    objective = space.likelihood()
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
    parser.add_argument(
        "task", choices=["speed", "gradients", "recovery", "gradient", "trial", "rates", "compile"]
    )
    parser.add_argument("release", nargs="?", type=Path, help="the folder of an earlier checkout")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--trials", type=int, default=50)
    options = parser.parse_args()
    if options.task in ("speed", "gradients") and not (
        options.release and (options.release / "bayescreen").is_dir()
    ):
        parser.error(f"{options.task} needs the folder of an earlier checkout.")
    tasks = {
        "speed": lambda: speed(options.release, options.draws),
        "gradients": lambda: gradients(options.release),
        "gradient": time_gradient,
        "recovery": lambda: recovery(options.trials),
        "trial": lambda: fit_trial(options.draws),
        "rates": lambda: fit_rates(options.draws),
        "compile": compile_both,
    }
    tasks[options.task]()
