"""The sampler reaches the tails, keeps every draw, and says what went wrong."""

from dataclasses import replace

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayescreen as bs
from bayescreen.errors import SamplerError
from bayescreen.inference.checks import general
from bayescreen.inference.coordinates import Coordinates
from bayescreen.inference.sampling import pilot, ridge, warp
from bayescreen.inference.sampling.transport import Transport, pulled_back
from tests.inference.toy import Toy

EXACT = bs.Model(
    bs.onset.Piecewise(bs.Prior("LogNormal", mu=np.log(0.002), sigma=0.7), [35]),
    bs.sojourn.Exponential(bs.Prior("LogNormal", mu=np.log(2.5), sigma=0.8)),
    bs.sensitivity.Constant(bs.Prior("Beta", alpha=4, beta=2)),
)


def exact_posterior(table):
    """The mean sojourn's posterior on a grid. Exponential stages have a closed form."""
    rate = np.exp(np.linspace(-7.2, -5.2, 70))[:, None, None]
    mean = np.exp(np.linspace(-0.5, 4.5, 400))[:, None]
    beta = np.linspace(0.004, 0.996, 125)

    def step(healthy, preclinical, years):
        arrived = (
            healthy * rate * (np.exp(-rate * years) - np.exp(-years / mean)) / (1 / mean - rate)
        )
        return healthy * np.exp(-rate * years), preclinical * np.exp(-years / mean) + arrived

    total = -(np.log(rate / 0.002) ** 2) / 0.98 - np.log(mean / 2.5) ** 2 / 1.28
    total, state = total + stats.beta(4, 2).logpdf(beta), step(1.0, 0.0, 10)
    for people, found, interval in table[
        ["screened", "screen_detected", "interval_cancers"]
    ].to_numpy():
        at_risk, detected = sum(state), beta * state[1]
        state = step(state[0], state[1] - detected, 1)
        clinical = at_risk - detected - sum(state)
        total = total + found * np.log(detected) + interval * np.log(clinical)
        total += (people - found - interval) * np.log(sum(state)) - people * np.log(at_risk)
    weights = np.exp(total - total.max()).sum(axis=(0, 2))
    return mean[:, 0], weights / weights.sum()


@pytest.mark.parametrize("large", [False, True], ids=["small data", "as for large data"])
def test_a_long_thin_tail_gets_its_share_of_the_draws(large, monkeypatch):
    if large:
        monkeypatch.setattr(pilot, "_LARGE_DATA", 0)
    data = bs.example("cnbss1")
    means, weights = exact_posterior(data.table)
    sd, tail = np.sqrt(np.cov(means, aweights=weights, ddof=0)), weights[means > 6].sum()
    assert (sd, tail) == pytest.approx((0.648, 0.0049), rel=0.02)
    fits = [EXACT.fit(data, random_seed=seed, progressbar=False) for seed in range(1, 9)]
    draws = np.concatenate([fit.draws["sojourn_mean"] for fit in fits])
    assert draws.std() == pytest.approx(sd, rel=0.1)
    assert 1 / 1.5 < np.mean(draws > 6) / tail < 1.5


def test_draws_that_follow_a_surrogate_gradient_have_the_same_posterior(cnbss_fit, monkeypatch):
    monkeypatch.setattr(pilot, "_LARGE_DATA", 0)
    monkeypatch.setattr(pilot, "_SURROGATE", replace(pilot._SURROGATE, departure=np.inf))
    fit = bs.Model().fit(cnbss_fit.data, random_seed=1, draws=2000, progressbar=False)
    assert fit.settings["surrogate"]
    for share in (0.025, 0.5, 0.975):
        below = (fit.draws < cnbss_fit.draws.quantile(share)).mean()
        np.testing.assert_allclose(below, share, atol=4 * np.sqrt(share * (1 - share) / 1000))


def test_every_divergence_of_the_final_run_is_kept_and_reported():
    fit = Toy("funnel").fit(None, target_accept=0.2, random_seed=1, progressbar=False)
    diverged = int(fit.idata["sample_stats"]["diverging"].sum())
    assert diverged > 0
    assert f"{diverged} of the 4,000 draws diverged" in fit.checks["convergence"].message
    assert (fit.settings["target_accept"], len(fit.draws)) == (0.2, 4000)


def test_advice_on_divergences_asks_for_smaller_steps_than_were_taken():
    mixed = pd.DataFrame({"r_hat": [1.0], "ess_bulk": [900]}, ["a"])
    for accepted, advised in [(0.9, "0.99 "), (0.99, "0.999 ")]:
        found = xr.Dataset(
            {"diverging": ("draw", np.arange(1000) < 9), "acceptance_rate": accepted}
        )
        assert f"target_accept={advised}" in general.convergence(mixed, found).message


def test_a_share_that_may_be_nil_is_sampled_up_to_its_wall():
    model = bs.Model(EXACT.onset, bs.sojourn.Exponential(2.0), bs.sensitivity.Constant(0.8))
    data = bs.example("cnbss1")
    with model.build(data) as built:
        pm.Binomial("none", 400, pm.Beta("share", 0.5, 3), observed=0)
    fit = model.fit(data, built=built, random_seed=1, progressbar=False)
    assert fit.divergences == 0
    shares = np.array([0.01, 0.5, 0.99])
    below = fit.idata["posterior"]["share"].values.reshape(-1, 1) < stats.beta(0.5, 403).ppf(shares)
    assert (abs(below.mean(axis=0) - shares) < 4 * np.sqrt(shares * (1 - shares) / 1000)).all()


def test_only_the_parameters_with_a_wall_are_warped():
    rng = np.random.default_rng(1)
    walled = np.log(rng.gamma(0.5, size=(1500, 2))) * [1, -1]
    x = np.c_[walled, rng.normal(size=1500)]
    warps = warp.learn(x)
    assert warps[:, 0].tolist() == [1, -1, 0]
    v = warp.locate(warps, x)
    # The log density's slope, in standard deviations, is about 3.3 at a normal's furthest draw.
    slope, bend = (each[:, 0] for each in warp.slopes(warps, v))
    before = 0.5 - np.exp(x[:, 0])
    assert abs(before).max() * x[:, 0].std() > 10
    assert abs(before * slope + bend).max() * v[:, 0].std() < 5
    assert warp.warp(*warps[1], v[0, 1])[0] == pytest.approx(x[0, 1])


def test_the_transport_map_has_the_right_jacobian_and_gradient():
    toy, rng = Toy("funnel"), np.random.default_rng(1)
    density = ridge.Straightened(Coordinates(toy.build(None), toy.layout).posterior())
    a = rng.normal(0, 1.3, 500)
    transport = Transport.learn(density, np.c_[a, np.exp(a) * rng.normal(0, 1.4, 500)], 0.5)
    transport = transport._replace(warps=np.array([[1.0, 0.3], [-1.0, -0.5]]))
    y, steps, gradient = np.array([0.7, -1.1]), 1e-6 * np.eye(2), np.empty(2)
    jacobian = (transport.points(y + steps)[0] - transport.points(y - steps)[0]) / 2e-6
    jacobian = np.linalg.solve(transport.root, jacobian.T)  # a constant factor is left out
    assert np.log(abs(np.linalg.det(jacobian))) == pytest.approx(transport.points(y[None])[1][0])

    def pulled(y):
        return pulled_back(transport, density.addresses, density.ridges, 0.5, y, gradient)

    differences = [(pulled(y + h) - pulled(y - h)) / 2e-6 for h in steps]
    pulled(y)
    np.testing.assert_allclose(gradient, differences, rtol=1e-5)


def test_the_onsets_coordinates_are_one_to_one_with_the_right_jacobian_and_gradient():
    data = bs.example("cnbss")
    coordinates = Coordinates(bs.Model().build(data), bs.Model().resolve((data,)).layout)
    plain, steps = coordinates.posterior(), 1e-6 * np.eye(coordinates.size)
    density = ridge.Straightened(plain, np.c_[ridge.onsets(coordinates), np.log(50)])
    assert density.ridges[:, :3].tolist() == [[0, 1, 2]]
    x = coordinates.draw(2000, np.random.default_rng(1))
    np.testing.assert_allclose(density.points(density.locate(x))[0], x, atol=1e-9)
    for point, u in zip(x[:3], density.locate(x[:3]), strict=True):
        jacobian = (density.points(u + steps)[0] - density.points(u - steps)[0]) / 2e-6
        value, gradient = density(u)
        assert value == pytest.approx(plain(point)[0] + np.linalg.slogdet(jacobian)[1], abs=1e-6)
        differences = [(density(u + h)[0] - density(u - h)[0]) / 2e-6 for h in steps]
        np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-3)


def test_the_seed_that_once_stuck_on_the_onsets_ridge_does_not():
    fit = bs.Model().fit(bs.example("cnbss"), random_seed=4409, progressbar=False)
    assert fit.checks["convergence"].verdict != "fail"
    assert fit.divergences < 4


def test_a_panic_in_nutpie_becomes_an_error_with_advice(monkeypatch):
    def panic(*arguments, **options):
        raise type("PanicException", (BaseException,), {})("called `unwrap()` on a `None` value")

    monkeypatch.setattr(nutpie, "sample", panic)
    with pytest.raises(SamplerError, match=r"nutpie failed \(called.*--sampler pymc"):
        Toy("normal").fit(None, progressbar=False)


@pytest.mark.parametrize("size", [7, 15, 40])
def test_a_seed_repeats_its_draws_wherever_the_arrays_lie_in_memory(size):
    """With enough parameters for the map's loops to have a vectorised version."""
    toy = Toy("normal")
    with toy.build(None) as built:
        pm.Gamma("many", 2, 1, shape=size)
    options = {"built": built, "draws": 100, "chains": 2, "starts": 1, "random_seed": 1}
    first, *others = (toy.fit(None, **options, progressbar=False).draws for _ in range(3))
    for again in others:
        pd.testing.assert_frame_equal(first, again, check_exact=True)
