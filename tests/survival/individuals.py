"""Trials simulated one person at a time, by code that shares nothing with the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class World:
    """By default screening does nothing, and every assumption of the paper's model holds."""

    people: int = 20_000
    refusing: float = 0.35
    refusers_die: float = 1.0  # of the cancer, against attenders
    refusers_die_otherwise: float = 1.0
    testing: float = 0.0  # tests a year for each control
    shape: float = 1.0  # of the gamma sojourn
    sojourn: float = 4.0
    stayers: float = 0.2
    sensitivity: float = 1.0
    hazard_ratio: float = 1.0
    lethality: float = 0.1
    follow_up: tuple[float, float] = (10.0, 12.0)
    delay: float = 0.0  # the longest wait for the first screen


def trial(world, seed):
    """The tables of screens and of persons. There are three screens, three years apart."""
    rng = np.random.default_rng(seed)
    size = 3 * world.people
    entry = rng.uniform(55, 67, size)
    refuser = rng.random(size) < world.refusing
    onset = 95 * rng.weibull(5, size)
    clinical = onset + rng.gamma(world.shape, world.sojourn / world.shape, size)
    clinical[rng.random(size) < world.stayers] = np.inf
    frail = np.where(refuser, world.refusers_die_otherwise, 1)
    other = 88 * ((entry / 88) ** 7 + rng.exponential(size=size) / frail) ** (1 / 7)
    kept = np.flatnonzero(clinical > entry)[: world.people]
    entry, refuser, onset, clinical, other = (
        each[kept] for each in (entry, refuser, onset, clinical, other)
    )
    size, ids = len(kept), np.arange(len(kept))
    control = rng.random(size) < 0.5
    close = entry + rng.uniform(*world.follow_up, size)
    gone = np.minimum(close, other)

    found, screens = np.full(size, np.inf), []
    first = entry + rng.uniform(0, world.delay, size)
    for age in (first, first + 3, first + 6):
        comes = ~control & ~refuser & (age < np.minimum.reduce([clinical, found, gone]))
        positive = comes & (onset < age) & (rng.random(size) < world.sensitivity)
        found[positive] = age[positive]
        rows = {"id": ids, "age_assess": age, "disease_detected": 1 * positive}
        screens.append(pd.DataFrame(rows)[comes])
    at_screen, age = np.isfinite(found), entry
    while world.testing and np.any(age < gone):
        age = age + rng.exponential(1 / world.testing, size)
        comes = control & (age < np.minimum.reduce([clinical, found, gone]))
        positive = comes & (onset < age) & (rng.random(size) < world.sensitivity)
        found[positive] = age[positive]

    hazard = world.lethality * np.where(refuser, world.refusers_die, 1)
    hazard *= np.where(np.isfinite(found), world.hazard_ratio, 1)
    death = clinical + rng.exponential(1 / hazard)
    diagnosis = np.minimum(found, clinical)
    kind = np.select([at_screen, diagnosis < gone], ["preclinical", "clinical"], "censored")
    status = np.select([death < gone, other < close], ["dead_cancer", "dead_other"], "alive")
    persons = {
        "id": ids,
        "age_entry": entry,
        "endpoint_type": kind,
        "age_endpoint": np.minimum(diagnosis, gone),
        "arm": np.where(control, "control", "screen"),
        "age_last_contact": np.minimum(death, gone),
        "vital_status": status,
    }
    return pd.concat(screens, ignore_index=True), pd.DataFrame(persons)
