"""Speed and memory of the FHCRC microsimulation, against a plain loop over men.

    python benchmarks/population.py [--people 10000000]
    python benchmarks/population.py --release FOLDER

The loop is ordinary, tidy Python on the standard library's `math` and `random`, with its tables
in lists. It does the same work: each man lives once without screening and once with it.

With `--release`, projections and fits are timed here and in a checkout of an earlier release.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import random
import subprocess
import sys
import time
import warnings
from bisect import bisect
from collections import Counter
from pathlib import Path
from statistics import median

import bayescreen as bs
from bayescreen import population


def plain_loop(model, screening, inputs, people, seed):
    """Simulate men one by one. Gives counts by (screened, outcome, years since age 35)."""
    rng, m = random.Random(seed), model
    care, testing = inputs.cohort(inputs.born).care, screening.testing(inputs.born, inputs)
    shares, ratios, curve = care.shares.tolist(), care.ratios.tolist(), care.curve.tolist()
    times, hazards = care.curves.times.tolist(), care.curves.hazard.tolist()
    edges, compliance = testing.psa_edges.tolist(), testing.compliance.tolist()
    sensitivity, invitations = testing.sensitivity.tolist(), testing.invitations.tolist()
    first, repeat = testing.first.tolist(), testing.repeat.tolist()
    fastest = max(first + repeat)
    life = [0.0]
    for hazard in inputs.life_table.hazard[35:120].tolist():
        life.append(life[-1] + hazard)
    ages = list(range(35, 35 + len(life)))

    def invert(xs, ys, y):
        k = bisect(ys, y)
        if k == len(ys):
            return xs[-1]
        return xs[k - 1] + (xs[k] - xs[k - 1]) * (y - ys[k - 1]) / (ys[k] - ys[k - 1])

    def positive(mean, sd):
        while (value := rng.gauss(mean, sd)) <= 0:
            pass
        return value

    def wait(psa, growth, rate):
        return math.log1p(rng.expovariate(1) * growth / (rate * psa)) / growth

    def survival(age, state, frailty):
        year = int(age) - 35
        ratio = rng.choices(ratios[year][state], shares[year][state])[0]
        return invert(times, hazards[curve[year][state]], frailty / ratio)

    def test_ages(stop):
        tests = [age for age in invitations if age < stop and rng.random() < testing.attendance]
        age = 35.0
        while fastest and (age := age + rng.expovariate(fastest)) < stop:
            rates = repeat if tests and min(tests) < age else first
            if rng.random() * fastest < rates[int(age) - 35]:
                tests.append(age)
        return sorted(tests)

    counts = Counter()
    for _ in range(people):
        other_death = invert(ages, life, rng.expovariate(1))
        intercept = rng.gauss(m.psa_intercept_mean, m.psa_intercept_sd)
        slope = positive(m.psa_slope_mean, m.psa_slope_sd)
        t = (rng.expovariate(1) * m.onset_shape / m.onset_rate) ** (1 / m.onset_shape)
        onset, rise, metastasis, clinical, years = 35 + t, 0.0, math.inf, math.inf, math.inf
        if onset < other_death:
            chance = (
                m.high_grade_intercept + m.high_grade_linear * t + m.high_grade_quadratic * t**2
            )
            high = rng.random() < chance
            if high:
                rise = positive(m.psa_rise_high_mean, m.psa_rise_high_sd)
                local, distant = m.clinical_localized_high, m.clinical_distant_high
            else:
                rise = positive(m.psa_rise_low_mean, m.psa_rise_low_sd)
                local, distant = m.clinical_localized_low, m.clinical_distant_low
            psa, growth = math.exp(intercept + slope * t), slope + rise
            metastasis = onset + wait(psa, growth, m.metastasis_rate)
            clinical = onset + wait(psa, growth, local)
            if metastasis < clinical:
                psa *= math.exp(growth * (metastasis - onset))
                clinical = metastasis + wait(psa, growth, distant)
            frailty = rng.expovariate(1)
            if clinical < other_death:
                years = survival(clinical, 2 * (metastasis < clinical) + high, frailty)

        for screened in (False, True):
            diagnosis, death = clinical, clinical + years
            for age in test_ages(min(clinical, other_death)) if screened else ():
                year = int(age) - 35
                counts[screened, "tests", year] += 1
                log_psa = intercept + slope * (age - 35) + rise * max(age - onset, 0)
                band = bisect(edges, math.exp(log_psa + rng.gauss(0, m.psa_noise_sd))) - 1
                if band >= 0 and rng.random() < compliance[year][band]:
                    counts[screened, "biopsies", year] += 1
                    if age > onset and rng.random() < sensitivity[year]:
                        diagnosis = age
                        counts[screened, "screen_detected", year] += 1
                        if clinical > other_death:
                            counts[screened, "overdiagnosed", year] += 1
                        else:
                            weight = math.exp(-m.alpha * (clinical - age))
                            shifted = survival(age, 2 * (metastasis < age) + high, frailty)
                            death = clinical + weight * years + (1 - weight) * shifted
                            counts[screened, "lead_years", year] += clinical - age
                        break
            if diagnosis < other_death:
                counts[screened, "cases", int(diagnosis) - 35] += 1
                counts[screened, "distant", int(diagnosis) - 35] += metastasis < diagnosis
            if death < other_death:
                counts[screened, "deaths", int(death) - 35] += 1
            for outcome, leaves in (("person_years", diagnosis), ("population", death)):
                leaves = min(leaves, other_death) - 35
                counts[screened, outcome, int(leaves)] += leaves  # kept by the age of leaving
    return counts


def cpu_seconds(function):
    began = time.process_time()
    function()
    return time.process_time() - began


def speed(repeats=5):
    model, inputs = population.FHCRC(), population.Inputs("us-male")
    scenarios = [
        population.Screening(bs.Schedule(55, 69, 2)),
        population.Screening(bs.Schedule(50, 74, 1)),
        population.Screening(uptake="illustrative"),
    ]
    for screening in scenarios:

        def ours(screening=screening):
            population.project(model, screening, inputs, people=1_000_000, random_seed=1)

        def loop(screening=screening):
            plain_loop(model, screening, inputs, 40_000, 1)

        ours()  # compiles, or loads the compiled kernel
        pairs = [(cpu_seconds(ours), cpu_seconds(loop) / 0.04) for _ in range(repeats)]
        fast, slow = map(median, zip(*pairs, strict=True))
        print(
            f"{screening.label}: {fast:.3f} µs a man against the loop's {slow:.1f}, "
            f"{median(b / a for a, b in pairs):.0f} times faster"
        )


def memory(people):
    script = f"""
import resource, sys, time
import bayescreen as bs
inputs = bs.population.Inputs("us-male")
bs.population.project("fhcrc", bs.Schedule(50, 74, 1), inputs, people={people}, random_seed=1)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 1e6 if sys.platform == "darwin" else 1e6 / 1024
print(f"{people:,} men, 25 screens: {{peak:.0f}} MB at most, {{time.process_time():.1f}} CPU-s")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def jobs(**sampling):
    """Calls that every release takes, by name."""
    inputs, uptake = population.Inputs("us-male-1980"), population.Screening(uptake="illustrative")
    fhcrc, umich, yearly = population.FHCRC(), population.UMICH(), bs.Schedule(50, 74, 1)
    registry = population.read_registry("illustrative")
    psa = population.simulate_psa(fhcrc, inputs, people=1000, random_seed=1)
    quiet = {"random_seed": 1, "progress": False}

    def fit(part, data):
        return lambda: part.fit(data, random_seed=1, progressbar=False, **sampling)

    return {
        "FHCRC, yearly": lambda: population.project(fhcrc, yearly, inputs, **quiet),
        "FHCRC, uptake": lambda: population.project(fhcrc, uptake, inputs, **quiet),
        "UMICH, yearly": lambda: population.project(umich, yearly, inputs, **quiet),
        "UMICH, uptake": lambda: population.project(umich, uptake, inputs, **quiet),
        "calibrating alpha": lambda: population.calibrate_benefit(fhcrc, inputs, 0.15, **quiet),
        "calibrating theta": lambda: population.calibrate_benefit(umich, inputs, 0.1, **quiet),
        "fit: PSA": fit(population.PsaModel(), psa),
        "fit: natural history": fit(
            population.NaturalHistoryModel(fhcrc, uptake, inputs), registry
        ),
        "fit: incidence": fit(population.IncidenceModel(umich, uptake, inputs), registry),
        "fit: stage": fit(population.StageModel(umich, uptake, inputs), registry),
        "fit: progression": fit(population.ProgressionModel(umich, uptake, inputs), registry),
    }


def time_job(name):
    """Print a job's CPU-seconds and a fit's least ESS. What is compiled is taken from the disk."""
    job, results = jobs(draws=500, chains=2)[name], []
    if name.startswith("fit"):
        seconds = cpu_seconds(lambda: results.append(job()))
    else:
        job()
        seconds = median(cpu_seconds(job) for _ in range(5))
    print(json.dumps([seconds, *(each.summary()["ess_bulk"].min() for each in results)]))


def against(release, only):
    """Run each job in a process of its own, on the release and then here."""
    folders = [release.resolve(), Path(__file__).resolve().parents[1]]
    for name in (each for each in jobs() if only in each):
        found = []
        for folder in folders:
            environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
            command = [sys.executable, __file__, "--job", name]
            if name.startswith("fit"):
                subprocess.run([*command, "--compile"], env=environment, check=True)
            done = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE)
            found.append(json.loads(done.stdout))
        (then, *ess_then), (now, *ess_now) = found
        line = f"{name}: {now:.3g} CPU-s against the release's {then:.3g}, ratio {now / then:.2f}"
        if ess_now:
            line += f"; least ESS {ess_now[0]:,.0f} against {ess_then[0]:,.0f}"
        print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=10_000_000)
    parser.add_argument("--release", type=Path, help="a folder with an earlier bayescreen in it")
    parser.add_argument("--only", default="", help="with --release: jobs with this in their name")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    parser.add_argument("--compile", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bs.BayescreenWarning)
    if arguments.compile:
        jobs(draws=20, tune=20, chains=1, starts=1)[arguments.job]()
    elif arguments.job:
        time_job(arguments.job)
    elif arguments.release:
        against(arguments.release, arguments.only)
    else:
        memory(arguments.people)
        speed()
