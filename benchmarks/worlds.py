"""Do the decision figures hold when disease is not uniform? All data are simulated.

    python benchmarks/worlds.py [TRIALS] [WORLD ...] [--plain] [--quick]

By default it runs ten trials of every world. Each world is simulated person by person, with
mechanisms that are not the model's formulas. A trial of 50,000 people with four two-yearly rounds,
and an unscreened registry, are fitted with the default families and `heterogeneous()`; or without
that, if --plain. The outcomes are per 1,000, for screens from 50 to 74. --quick samples 1,000 draws
in larger steps.
"""

from __future__ import annotations

import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import bayescreen as bs

RISK, OTHER_DEATHS = 0.15, bs.life_table("us-female")
HAZARDS = np.array([0.012, 0.12])
OUTCOMES = ("deaths averted", "overdiagnosed", "gain from yearly")


@dataclass(frozen=True)
class World:
    """A breast-like disease. A tumour's speed is a standard normal, and shortens its stages."""

    #: For each sd of speed, the rise in the log odds of turning late and in the log hazard of
    #: death.
    late_odds: float = 0.0
    lethality: float = 0.0
    #: The share that a screen finds only 3 times in 100.
    faint: float = 0.0
    #: The share whose early stage lasts 30 times as long.
    slow: float = 0.0
    #: The share of the trial that had a screen 18 months before it.
    screened_before: float = 0.0
    #: For each ten years of age at onset beyond 60, the rise in the log odds of turning late.
    by_age: float = 0.0


WORLDS = {
    "uniform": World(),
    "length-biased": World(late_odds=1.2, lethality=0.2),
    "occult": World(faint=0.15),
    "indolent": World(slow=0.15),
    "screened before": World(screened_before=0.5),
    "older turn late less": World(by_age=-0.15),
}


class Tumours:
    """The people, among some, who ever have an onset."""

    def __init__(self, world: World, people: int, rng: np.random.Generator) -> None:
        count = rng.binomial(people, RISK)
        self.healthy, self.rng, speed = people - count, rng, rng.normal(size=count)
        self.onset = rng.lognormal(4.05, 0.27, count)
        early = 2.2 * np.exp(-0.65 * speed) * np.where(rng.random(count) < world.slow, 30, 1)
        log_odds = -0.4 + world.late_odds * speed + world.by_age * (self.onset - 60) / 10
        self.late = rng.random(count) < expit(log_odds)
        self.turns = self.onset + early
        later = rng.exponential(0.9, count) * np.exp(-0.15 * world.late_odds * speed)
        self.clinical = self.turns + self.late * later
        self.faint = rng.random(count) < world.faint
        self.luck = rng.exponential(size=count) * np.exp(-world.lethality * speed)

    def screen(self, age: float, found: np.ndarray, comes: np.ndarray | bool = True) -> None:
        chance = np.where(self.faint, 0.03, np.where(self.turns < age, 0.9, 0.75))
        present = comes & (self.onset < age) & (np.minimum(found, self.clinical) > age)
        found[present & (self.rng.random(len(found)) < chance)] = age

    def death(self, late: np.ndarray) -> np.ndarray:
        return self.clinical + self.luck / HAZARDS[1 * late]


def truth(world: World, rng: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
    """The outcomes, and the survival table that an unscreened population would give."""
    tumours = Tumours(world, 20_000_000, rng)
    counted = tumours.clinical > 50
    scale = 1000 / (tumours.healthy + counted.sum())
    other = OTHER_DEATHS.death_age(50, rng.exponential(size=len(counted)))
    unscreened, results = tumours.death(tumours.late), []
    for every in (2, 1):
        found = np.full(len(counted), np.inf)
        for age in range(50, 75, every):
            tumours.screen(age, found, other > age)
        died = tumours.death(tumours.late & (found > tumours.turns))
        averted = np.sum(counted & (unscreened < other)) - np.sum(counted & (died < other))
        results.append((scale * averted, np.mean((tumours.clinical > other)[found < np.inf])))
    years = unscreened - tumours.clinical
    rows = [
        (stage, year, np.mean(years[tumours.late == (stage == "late")] > year))
        for stage in ("early", "late")
        for year in (1, 2, 5, 10, 15, 20, 30)
    ]
    survival = pd.DataFrame(rows, columns=["stage", "years", "survival"])
    return np.array([*results[0], results[1][0] - results[0][0]]), survival


def trial(world: World, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for entry in (52, 57, 62, 67):
        tumours = Tumours(world, 12_500, rng)
        found = np.full(len(tumours.onset), np.inf)
        tumours.screen(entry - 1.5, found, rng.random(len(found)) < world.screened_before)
        for number, age in enumerate(entry + 2 * np.arange(4), start=1):
            screened = tumours.healthy + np.sum(np.minimum(found, tumours.clinical) > age)
            tumours.screen(age, found)
            detected = found == age
            interval = (found > age) & (tumours.clinical > age) & (tumours.clinical < age + 2)
            cases = [detected, detected & (tumours.turns < age), interval, interval & tumours.late]
            rows.append((entry, number, 2, screened, *np.sum(cases, axis=1)))
    names = [f"{x}{end}" for x in ("screen_detected", "interval_cancers") for end in ("", "_late")]
    return pd.DataFrame(rows, columns=["age", "round", "years_to_next", "screened", *names])


def registry(world: World, rng: np.random.Generator) -> pd.DataFrame:
    tumours, rows = Tumours(world, 400_000, rng), []
    for age in range(45, 85, 5):
        years = 5 * tumours.healthy + np.clip(tumours.clinical - age, 0, 5).sum()
        cases = (tumours.clinical > age) & (tumours.clinical < age + 5)
        for stage, own in (("early", ~tumours.late), ("late", tumours.late)):
            rows.append((f"{age}-{age + 4}", stage, np.sum(cases & own), round(years)))
    return pd.DataFrame(rows, columns=["age", "stage", "cases", "population"])


def estimates(fit: bs.Fit, survival: pd.DataFrame) -> np.ndarray:
    """By outcome: the mean and the ends of the 95% interval."""
    schedules = [bs.Schedule(50, 74, every) for every in (2, 1)]
    source = fit.model.with_draws(fit.draws.iloc[:: len(fit.draws) // 500])
    given = {"screened_population": 1}
    draws = bs.compare_policies(
        source, schedules, OTHER_DEATHS, survival=survival, given=given
    ).draws
    averted, share = draws["deaths_averted"].values.T, draws["overdiagnosed_share"].values.T
    outcomes = np.array([averted[0], share[0], averted[1] - averted[0]])
    return np.c_[outcomes.mean(axis=1), np.quantile(outcomes, [0.025, 0.975], axis=1).T]


def main(trials: int, names: list[str], plain: bool, quick: bool) -> None:
    settings = {"chains": 2, "draws": 500, "tune": 150, "target_accept": 0.9} if quick else {}
    model = bs.Model(late=bs.Late()) if plain else bs.Model(late=bs.Late()).heterogeneous()
    for name in names:
        world, number = WORLDS[name], list(WORLDS).index(name)
        true, survival = truth(world, np.random.default_rng([number, 0]))
        print(f"{name}: the truth is {true.round(3)}", flush=True)
        found, seconds, clean = [], [], 0
        for i in range(1, trials + 1):
            rng, began = np.random.default_rng([number, i]), time.process_time()
            fit = model.fit(
                [trial(world, rng), registry(world, rng)],
                random_seed=i,
                progressbar=False,
                **settings,
            )
            seconds.append(time.process_time() - began)
            found.append(estimates(fit, survival))
            clean += not fit.warnings
            doubts = [f"{k} ({x.verdict})" for k, x in fit.checks.items() if x.verdict != "pass"]
            print(
                f"  {name} {i}: {found[-1].round(3).tolist()} {seconds[-1]:.0f} CPU-s {doubts}",
                flush=True,
            )
        mean, lower, upper = np.moveaxis(found, -1, 0)
        covered = ((lower <= true) & (true <= upper)).sum(axis=0)
        table = {
            "truth": true,
            "estimate": mean.mean(0),
            "lower": lower.mean(0),
            "upper": upper.mean(0),
        }
        print(
            pd.DataFrame(
                table | {"covered": covered, "widest": (upper / lower).max(0)}, OUTCOMES
            ).round(3)
        )
        print(
            f"{name}: {clean} of {trials} with no warning; median {np.median(seconds):.1f} CPU-s\n",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.BayescreenWarning)
    words = [each for each in sys.argv[1:] if not each.startswith("--")]
    main(
        int(words[0]) if words else 10,
        words[1:] or list(WORLDS),
        "--plain" in sys.argv,
        "--quick" in sys.argv,
    )
