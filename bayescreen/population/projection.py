"""Running the models on a population."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from bayescreen import limits
from bayescreen.data import Schedule, years
from bayescreen.errors import InputError, unknown, warn
from bayescreen.parallel import open_executor
from bayescreen.population import runs
from bayescreen.population.axes import AGES
from bayescreen.population.fhcrc.model import FHCRC
from bayescreen.population.inputs import Cohort, Inputs, check_inputs
from bayescreen.population.parameters import PopulationModel
from bayescreen.population.results import Projection, Run
from bayescreen.population.screening import THRESHOLD, Screening, Testing
from bayescreen.population.umich import checks
from bayescreen.population.umich.model import UMICH

PEOPLE = 1_000_000
Models = PopulationModel | str | Iterable[PopulationModel | str]
Scenarios = Screening | Schedule | Iterable[Screening | Schedule] | None

#: A table need not reach the ages at which hardly anyone is diagnosed.
_CORE_AGES = (50, 84)


def project(
    models: Models,
    screening: Scenarios,
    inputs: Inputs,
    *,
    people: int = PEOPLE,
    follow_up: float | str | None = None,
    random_seed: int | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Projection:
    """Follow a population without screening and under each scenario.

    Parameters
    ----------
    models
        `FHCRC`, `UMICH` or a list of both; or ``"fhcrc"``, ``"umich"`` or ``"both"``.
    screening
        A `Screening` or a `Schedule`, a list of them, or None.
    inputs
        The shared tables.
    people
        How many men FHCRC simulates. Without a population table, counts are for this many.
    follow_up
        Years for which each cohort is counted; for life by default.
    random_seed
        With the same seed the result is the same, however many workers there are.
    workers, scheduler, executor
        The number of local processes (None for all cores), a Dask scheduler's address, or
        your own `concurrent.futures` executor.
    progress
        Whether to show a progress bar.
    """
    chosen, scenarios = read_models(models), _read_scenarios(screening)
    inputs, people = check_inputs(inputs), runs.check_people(people)
    seed = runs.check_seed(random_seed)
    horizon = None if follow_up is None else years(follow_up)
    if horizon is not None and horizon <= 0:
        raise InputError(f"follow_up must be above 0 years, not {horizon:g}.")
    cohorts = inputs.cohorts(people, horizon)
    begins = min(c.born + c.entry for c in cohorts) if inputs.has_population else None
    testings = [[each.testing(c.born, inputs, begins) for each in scenarios] for c in cohorts]
    screened = any(each.any for each in scenarios)

    doubts = shortfalls(inputs, scenarios, cohorts)
    doubts += [
        f"Nobody is tested under '{each.label}': it misses the men's ages and years."
        for k, each in enumerate(scenarios)
        if each.any and not any(row[k].any for row in testings)
    ]
    with open_executor(workers, scheduler, executor) as pool:
        done = [run(model, cohorts, testings, people, seed, pool, progress) for model in chosen]
    for model in chosen:
        doubts += [f"{model.name}: {text}" for text in model.warnings]
        if isinstance(model, UMICH) and screened:
            largest = int(np.argmax([cohort.men for cohort in cohorts]))
            doubts += checks.mismatch(model, cohorts[largest], testings[largest][1:])
            if any(each.threshold != THRESHOLD for each in scenarios):
                doubts += [checks.NO_THRESHOLD]

    tables = [*inputs.used(screened).items()]
    tables += [("uptake", each.uptake) for each in scenarios if each.uptake is not None]
    shipped = [name.replace("_", " ") for name, table in tables if table.illustrative]
    notes = [note for _, table in tables for note in table.notes]
    result = Projection(
        runs=tuple(done),
        scenarios=tuple(each.label for each in scenarios),
        inputs=inputs,
        cohorts=tuple(cohorts),
        follow_up=horizon,
        random_seed=seed,
        illustrative_inputs=tuple(dict.fromkeys(shipped)),
        notes=tuple(dict.fromkeys([*notes, *inputs.life_table.notes])),
        doubts=tuple(dict.fromkeys(doubts)),
    )
    warn(result.warnings)
    return result


def run(
    model: PopulationModel,
    cohorts: Sequence[Cohort],
    testings: Sequence[Sequence[Testing]],
    people: int,
    seed: int,
    executor: Executor,
    progress: bool,
) -> Run:
    """Follow each cohort under its scenarios with one model."""
    calls = [partial(model.follow, *pair) for pair in zip(cohorts, testings, strict=True)]
    counts = runs.allocate(people, cohorts) if model.simulated else [1] * len(cohorts)
    tallies = runs.gather(calls, counts, seed, executor, model.name, progress)
    if not all(tally.men for tally in tallies):
        raise InputError("none of a cohort's simulated men was alive at entry. Simulate more.")
    return Run.of(model, cohorts, tallies, sum(counts) * model.simulated)


def read_models(given: Models) -> list[PopulationModel]:
    """Take models, or their names for the default values."""
    named: dict[str, list[PopulationModel]] = {"fhcrc": [FHCRC()], "umich": [UMICH()]}
    named["both"] = named["fhcrc"] + named["umich"]
    models: list[PopulationModel] = []
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        if isinstance(each, PopulationModel):
            models.append(each)
        elif isinstance(each, str) and each.lower() in named:
            models += named[each.lower()]
        else:
            raise unknown("population model", each, named)
    if not models or len({model.name for model in models}) < len(models):
        raise InputError(
            "give FHCRC, UMICH or one of each. To compare two sets of values, project each "
            "with the same seed."
        )
    return models


def shortfalls(
    inputs: Inputs, scenarios: Sequence[Screening], cohorts: Sequence[Cohort]
) -> list[str]:
    """Say which tables do not reach the ages and years that matter."""
    core = (AGES >= _CORE_AGES[0]) & (AGES <= _CORE_AGES[1])  # noqa: SIM300
    lived = [AGES[core & (cohort.entry <= AGES) & (cohort.end > AGES)] for cohort in cohorts]
    ages = np.concatenate(lived)
    calendar = np.concatenate([c.born + each for c, each in zip(cohorts, lived, strict=True)])
    tables = inputs.used(any(each.any for each in scenarios)).values()
    found = [text for table in tables for text in table.shortfall(ages, calendar)]
    return found + [
        text for each in scenarios for text in each.shortfall(int(calendar.max(initial=0)))
    ]


def _read_scenarios(given: Scenarios) -> list[Screening]:
    """No screening first, then the others."""
    several = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    limits.check("schedules", len(several))
    scenarios = [Screening(), *(each for each in map(Screening.of, several) if each.any)]
    label, count = Counter(each.label for each in scenarios).most_common(1)[0]
    if count > 1:
        raise InputError(f"two scenarios are called {label!r}. Give each its own label.")
    return scenarios
