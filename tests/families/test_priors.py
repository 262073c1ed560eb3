from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayescreen as bs
from bayescreen.inference.coordinates import Coordinates
from bayescreen.priors import distributions
from bayescreen.priors.domain import POSITIVE, REAL, UNIT


@pytest.mark.parametrize(
    ("domain", "lower", "upper"),
    [
        (POSITIVE, 1, 5),
        (POSITIVE, 0, 3),
        (UNIT, 0.6, 0.95),
        (UNIT, 0, 0.3),
        (UNIT, 0.7, 1),
        (REAL, -2, 1),
    ],
)
def test_between_holds_95_percent(domain, lower, upper):
    prior = bs.between(lower, upper).prior(domain)
    drawn = distributions.draw(prior.dist, prior.arguments, domain, 100_000, 1)
    assert np.mean((lower < drawn) & (drawn < upper)) == pytest.approx(0.95, abs=0.003)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (lambda: pm.Gamma.dist(3, 2), stats.gamma(3, scale=0.5)),
        (lambda: pm.Gamma.dist(mu=2, sigma=1), stats.gamma(4, scale=0.5)),
        (lambda: pm.Exponential.dist(0.25), stats.expon(scale=4)),
        (lambda: pm.HalfNormal.dist(3), stats.halfnorm(scale=3)),
        (lambda: pm.Uniform.dist(1, 6), stats.uniform(1, 5)),
        (lambda: pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
        (lambda: pm.TruncatedNormal.dist(2, 1, lower=0.5), stats.truncnorm(-1.5, np.inf, 2, 1)),
        (
            lambda: pm.Truncated.dist(pm.Exponential.dist(0.5), lower=1, upper=5),
            stats.truncexpon(2, loc=1, scale=2),
        ),
        (lambda: pm.Normal.dist(1, 2), stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_a_pymc_distribution_is_a_prior_truncated_to_the_range(variable, expected):
    prior = bs.sojourn.Exponential(variable()).mean
    drawn = distributions.draw(*prior.parts(POSITIVE), 5000, 1)
    assert stats.kstest(drawn, expected.cdf).pvalue > 1e-3
    support = prior.support(POSITIVE)
    assert (support.lower, support.upper) == pytest.approx(expected.support())


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda: bs.Prior("Gama", alpha=1), "Did you mean 'Gamma'"),
        (lambda: bs.Prior("Poisson", mu=1), "unknown distribution"),
        (lambda: bs.Prior("Gamma", alpha=1, rate=2), "argument of Gamma 'rate'"),
        (lambda: bs.Prior("Gamma", alpha=-1, beta=2), "cannot take"),
        (lambda: bs.Prior("Uniform", lower=3, upper=1), "cannot take"),
        (lambda: bs.Prior("Normal", mu=-5, sigma=1), "outside the parameter"),
        (lambda: bs.between(-1, 2), "outside the parameter"),
        (lambda: bs.between(3, 2), "must be below"),
        (lambda: pm.Gamma.dist(pm.Exponential.dist(1), 1), "must be numbers"),
    ],
)
def test_refuses_a_prior_that_cannot_be_used(prior, message):
    with pytest.raises(bs.InputError, match=message):
        bs.sojourn.Exponential(prior())


@pytest.mark.parametrize("name", sorted(distributions._classes()))
def test_every_pymc_distribution_is_taken_and_sampled_on_the_whole_line(name):
    arguments = {
        "Uniform": (0.1, 0.9),
        "Triangular": (0.1, 0.9, 0.5),
        "TruncatedNormal": (0.5, 0.3),
        "Pareto": (2, 0.2),
        "AsymmetricLaplace": (0.7, 0.8, 0.9),
    }.get(name)
    family = getattr(pm, name)
    if name == "ExGaussian":
        family = SimpleNamespace(dist=lambda *unused: pm.ExGaussian.dist(mu=0.3, sigma=0.2, nu=0.4))
    for count in range(1, 5):
        try:
            variable = family.dist(*(arguments or (0.7, 0.8, 0.9, 0.6)[:count]))
            break
        except (TypeError, ValueError):
            continue
    model = bs.Model(
        bs.onset.Weibull(2, 100), bs.sojourn.Exponential(2), bs.sensitivity.Constant(variable)
    )
    prior = model.sensitivity.value
    same = getattr(pm, prior.dist).dist(**dict(prior.arguments))
    ours, theirs = (pm.logp(each, 0.4).eval(mode="FAST_COMPILE") for each in (same, variable))
    assert ours == pytest.approx(theirs, rel=1e-5)
    (support,) = Coordinates.of_priors(model.layout).supports
    assert support == prior.support(UNIT)
    assert 0 <= support.lower < support.upper <= 1
