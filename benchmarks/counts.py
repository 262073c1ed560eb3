"""Effective draws a second on 25 ages × 10 rounds of simulated counts, against plain PyMC.

    python benchmarks/counts.py

Both fit the default model with its default priors, each in its own process: first with empty
compilation caches, then with the caches that this leaves.
"""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report, run_self


def ours(path: str) -> None:
    import bayescreen as bs

    report(bs.Model().fit(path, random_seed=1, progressbar=False))


def plain(path: str) -> None:
    """The model as one would first write it: 32 Gauss nodes for each term, and `pm.sample`."""
    import arviz as az
    import pymc as pm
    import pytensor.tensor as pt

    table = pd.read_csv(path)
    entry, rounds = np.unique(table["age"]), table["round"].max()
    cases = table[["screen_detected", "interval_cancers"]].to_numpy()
    counts = np.c_[cases, table["screened"] - cases.sum(axis=1)]
    ages = entry[:, None] + np.arange(rounds + 1)
    generation, at = np.triu_indices(rounds + 1)
    born = np.c_[np.zeros(len(entry)), ages[:, :-1]]
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = (ages - born)[:, generation, None] / 2
    x = born[:, generation, None] + half * (nodes + 1)
    screen = np.arange(rounds + 1)
    between = (screen >= generation[:, None]) & (screen < at[:, None])
    to_age = (at[:, None] == screen).astype(float)

    with pm.Model():
        risk, mu = pm.Beta("lifetime_risk", 2, 5), pm.Normal("mu", 4.25, 0.25)
        sigma = pm.LogNormal("sigma", np.log(0.3), 0.4)
        median = pm.LogNormal("median", np.log(2.5), 0.8)
        shape = pm.LogNormal("shape", np.log(2.2), 0.4)
        log_odds = pm.Normal("intercept", 1, 1.25) + pm.Normal("slope", 0, 0.05) * (ages - 52)
        onset = (
            risk * pt.exp(-(((np.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * (2 * np.pi) ** 0.5)
        )
        survival = pt.sigmoid(-shape * (np.log(ages[:, at, None] - x) - pt.log(median)))
        missed = pt.exp(-pt.softplus(log_odds) @ between.T.astype(float))
        preclinical = (missed * (onset * survival * half * weights).sum(axis=-1)) @ to_age
        onset_cdf = risk * pm.math.invprobit((np.log(ages) - mu) / sigma)
        undiagnosed, found = 1 - onset_cdf + preclinical, pt.sigmoid(log_odds) * preclinical
        parts = [
            found[:, :-1],
            (undiagnosed - found)[:, :-1] - undiagnosed[:, 1:],
            undiagnosed[:, 1:],
        ]
        p = pt.stack(parts, axis=-1) / undiagnosed[:, :-1, None]
        pm.Multinomial("counts", table["screened"].to_numpy(), p.reshape((-1, 3)), observed=counts)
        trace = pm.sample(random_seed=1, progressbar=False)
    summary = az.summary(trace, round_to="none")
    result = {"ess": summary["ess_bulk"].min(), "r_hat": summary["r_hat"].max()}
    print(json.dumps(result | {"estimate": {"sojourn_median": summary["mean"]["median"]}}))


def main() -> None:
    import bayescreen as bs

    truth = bs.Model(
        bs.onset.LogNormal(0.15, 3.971, 0.268),
        bs.sojourn.LogLogistic(2.2, 4.7),
        bs.sensitivity.Logistic(1.4, 0.05, 52),
    )
    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "simulated.csv"))
        bs.simulate(truth, random_seed=1).to_csv(path)
        runs = {}
        for who in ("ours", "plain"):
            caches = {
                "NUMBA_CACHE_DIR": f"{scratch}/{who}-numba",
                "PYTENSOR_FLAGS": f"base_compiledir={scratch}/{who}-pytensor",
            }
            for state in ("cold", "warm"):
                done = runs[who, state] = run_self(who, path, environment=caches)
                ess, r_hat = done.result["ess"], done.result["r_hat"]
                print(
                    f"{who}, {state}: {done}; smallest ESS {ess:.0f}, largest R-hat {r_hat:.3f}, "
                    f"median sojourn {done.result['estimate']['sojourn_median']:.3f}",
                    flush=True,
                )
    for state in ("warm", "cold"):
        mine, theirs = runs["ours", state], runs["plain", state]
        rate = mine.result["ess"] / mine.seconds / (theirs.result["ess"] / theirs.seconds)
        print(
            f"{state}: {rate:.1f} times the ESS a second, "
            f"in {mine.seconds / theirs.seconds:.2f} of the time"
        )


if __name__ == "__main__":
    {"ours": ours, "plain": plain}[sys.argv[1]](sys.argv[2]) if sys.argv[1:] else main()
