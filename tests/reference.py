"""The model again, sharing no code with the package: adaptive quadrature, and individuals."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import bayescreen as bs


@dataclass
class Onset:
    ours: Any
    pdf: Any
    cdf: Any
    kinks: tuple = (0.0,)


def lognormal_onset(risk=0.15, mu=3.971, sigma=0.268):
    def pdf(x):
        return (
            risk
            * math.exp(-((math.log(x) - mu) ** 2) / (2 * sigma**2))
            / (x * sigma * math.sqrt(2 * math.pi))
        )

    def cdf(x):
        return risk * math.erfc((mu - math.log(x)) / sigma / math.sqrt(2)) / 2 if x > 0 else 0.0

    return Onset(bs.onset.LogNormal(risk, mu, sigma), pdf, cdf)


def weibull_onset(shape=2.0, scale=111.0, start=40.0):
    def cdf(x):
        return 1 - math.exp(-((max(x - start, 0) / scale) ** shape))

    def pdf(x):
        return (
            shape / scale * ((x - start) / scale) ** (shape - 1) * (1 - cdf(x))
            if x > start
            else 0.0
        )

    return Onset(bs.onset.Weibull(shape, scale, start), pdf, cdf, (start,))


def piecewise_onset(rates=(0.002, 0.004, 0.006), breaks=(40.0, 51.3, 55.0)):
    def cdf(x):
        spans = zip(breaks, (*breaks[1:], 1e9), rates, strict=True)
        return 1 - math.exp(-sum(rate * (min(x, b) - a) for a, b, rate in spans if x > a))

    def pdf(x):
        return [0, *rates][sum(x >= b for b in breaks)] * (1 - cdf(x))

    return Onset(bs.onset.Piecewise(list(rates), breaks), pdf, cdf, breaks)


@dataclass
class Sojourn:
    ours: Any
    dist: Any
    cdf: Any
    indolent: float


def sojourn(family, years, shape=1.0, indolent=0.0):
    """`years` is the family's mean or median. A log-normal has that log-logistic's spread."""
    scale = years / math.gamma(1 + 1 / shape)
    # SciPy's frozen distributions are too slow to be integrated adaptively, hence the lambdas.
    family_class, arguments, dist, cdf = {
        "exponential": (
            bs.sojourn.Exponential,
            (),
            stats.expon(scale=years),
            lambda u: -math.expm1(-u / years),
        ),
        "gamma": (
            bs.sojourn.Gamma,
            (shape,),
            stats.gamma(shape, scale=years / shape),
            lambda u: special.gdtr(shape / years, shape, u),
        ),
        "weibull": (
            bs.sojourn.Weibull,
            (shape,),
            stats.weibull_min(shape, scale=scale),
            lambda u: -math.expm1(-((u / scale) ** shape)),
        ),
        "loglogistic": (
            bs.sojourn.LogLogistic,
            (shape,),
            stats.fisk(shape, scale=years),
            lambda u: u**shape / (u**shape + years**shape),
        ),
        "lognormal": (
            bs.sojourn.LogNormal,
            (1.8 / shape,),
            stats.lognorm(1.8 / shape, scale=years),
            lambda u: math.erfc(-shape / 1.8 * math.log(u / years) / math.sqrt(2)) / 2,
        ),
    }[family]
    ours = family_class(years, *arguments, indolent=indolent)
    return Sojourn(ours, dist, lambda u: cdf(u) if u > 0 else 0.0, indolent)


@dataclass
class Truth:
    onset: Onset
    sojourn: Sojourn
    intercept: float = 1.4
    slope: float = 0.05

    def model(self, **options):
        sensitivity = bs.sensitivity.Logistic(self.intercept, self.slope, 52)
        return bs.Model(self.onset.ours, self.sojourn.ours, sensitivity, **options)

    def beta(self, age):
        return special.expit(self.intercept + self.slope * (np.asarray(age) - 52))

    def integral(self, function, screens, upper, features):
        """∫ w(x) m(x) function(x) dx up to `upper`. `features` are ages that sojourns end at."""
        lags = self.sojourn.dist.ppf([0.01, 0.5, 0.99])
        points = {upper, *self.onset.kinks, *screens, *(t - u for t in features for u in lags)}
        edges = sorted(p for p in points if self.onset.kinks[0] <= p <= upper)
        total = 0.0
        for a, b in itertools.pairwise(edges):
            missed = np.prod([1 - self.beta(t) for t in screens if t >= b])
            part = integrate.quad(
                lambda x: self.onset.pdf(x) * function(x),
                a,
                b,
                epsabs=1e-20,
                epsrel=1e-9,
                limit=200,
                full_output=True,
            )
            total += missed * part[0]
        return total

    def preclinical(self, age, screens):
        psi, cdf = self.sojourn.indolent, self.sojourn.cdf
        return self.integral(lambda x: 1 - (1 - psi) * cdf(age - x), screens, age, [age])

    def undiagnosed(self, age, screens=()):
        return 1 - self.onset.cdf(age) + self.preclinical(age, screens)

    def surfacing(self, start, stop, screens):
        cdf = self.sojourn.cdf
        gain = self.integral(lambda x: cdf(stop - x) - cdf(start - x), screens, stop, [start, stop])
        return (1 - self.sojourn.indolent) * gain

    def counts(self, ages, conditional=True):
        """D and I at each screen. The last age ends the follow-up."""
        rows = []
        for k, (age, end) in enumerate(itertools.pairwise(ages)):
            at_risk = self.undiagnosed(age, ages[:k]) if conditional else 1
            detected = self.beta(age) * self.preclinical(age, ages[:k])
            rows.append([detected / at_risk, self.surfacing(age, end, ages[: k + 1]) / at_risk])
        return np.array(rows)

    def history(self, entry, screens, kind, end):
        if kind == "censored":
            value = self.undiagnosed(end, screens)
        elif kind == "preclinical":
            value = self.beta(end) * self.preclinical(end, screens[:-1])
        else:
            density = self.integral(lambda x: self.sojourn.dist.pdf(end - x), screens, end, [end])
            value = (1 - self.sojourn.indolent) * density
        return math.log(value / self.undiagnosed(entry))

    def people(self, count, rng):
        """Ages at onset and at clinical diagnosis, infinite for never."""
        grid = np.linspace(0, 135, 13501)
        onset = np.interp(rng.random(count), [self.onset.cdf(x) for x in grid], grid, right=np.inf)
        clinical = onset + self.sojourn.dist.rvs(count, random_state=rng)
        return onset, np.where(rng.random(count) < self.sojourn.indolent, np.inf, clinical)

    def screen(self, onset, clinical, ages, rng, death=np.inf, attendance=1.0):
        """The age at detection, infinite for never, and who attended each screen."""
        found, attended = np.full(len(onset), np.inf), []
        for age in ages:
            comes = (np.minimum(np.minimum(found, clinical), death) > age) & (
                rng.random(len(onset)) < attendance
            )
            found[comes & (onset < age) & (rng.random(len(onset)) < self.beta(age))] = age
            attended.append(comes)
        return found, np.array(attended)


def hijazy(family):
    """Hijazy and Zempléni's three truths."""
    shapes = {"exponential": (2.5,), "gamma": (2.5, 6.25), "loglogistic": (2.2, 4.7)}
    return Truth(lognormal_onset(), sojourn(family, *shapes[family]))


def assert_mean(values, expected, sigmas=4.0):
    """A simulated mean is within some standard errors of its expectation."""
    error = np.std(values) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= sigmas * error + 1e-12, (
        np.mean(values),
        expected,
        error,
    )
