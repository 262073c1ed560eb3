"""The late stage, against published values and a double integral over onset and progression."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayescreen as bs
from tests import reference as ref
from tests.likelihood.test_histories import PEOPLE, histories, pointwise

LATE = bs.Late(share=0.4, mean=0.8, sensitivity=0.9)
MODEL = bs.Model(
    ref.lognormal_onset().ours,
    bs.sojourn.Gamma(2.5, 3, indolent=0.1),
    bs.sensitivity.Constant(0.6),
    late=LATE,
)
TABLE = pd.DataFrame(
    {
        "age": 50,
        "round": [1, 2, 3],
        "screened": [9000, 8000, 7000],
        "screen_detected": [100, 60, 50],
        "screen_detected_late": [9, 6, 0],
        "screen_detected_unstaged": [4, 0, 10],
        "interval_cancers": [30, 25, 20],
        "interval_cancers_late": [10, 5, 7],
        "interval_cancers_unstaged": [0, 3, 1],
        "years_to_next": 2,
    }
)


def chances(model, table):
    """Rows by screen-detected and interval, for all cases and for the late share of them."""
    data = model.prepare(table)
    model = model.resolve(data)
    likelihood = model.likelihood(data)
    (counts,) = likelihood.datasets
    p, late = counts.at_draws(model.disease, model.layout.point()[None])
    return p[0, :, :2], late[0]


def test_matches_the_reference_values():
    p, share = chances(MODEL, TABLE)
    found = np.stack([p * (1 - share), p * share], axis=-1).reshape(3, 4)
    expected = [[10.004174, 1.149040, 2.408190, 1.065281], [6.239201, 0.541140, 1.976309, 0.802413]]
    np.testing.assert_allclose(1000 * found[[0, 2]], expected, atol=1e-6)


def test_the_likelihood_is_a_multinomial_and_a_binomial_among_the_staged():
    p, share = chances(MODEL, TABLE)
    cases = TABLE[["screen_detected", "interval_cancers"]].to_numpy()
    late, unstaged = (TABLE.filter(like=end).to_numpy() for end in ("_late", "_unstaged"))
    counts = np.c_[cases, TABLE["screened"] - cases.sum(axis=1)]
    expected = stats.multinomial.logpmf(
        counts, TABLE["screened"], np.c_[p, 1 - p.sum(axis=1)]
    ).sum()
    expected += stats.binom.logpmf(late, cases - unstaged, share).sum()
    assert MODEL.log_likelihood(TABLE) == pytest.approx(expected, abs=1e-6)


def test_with_no_late_share_it_is_the_model_without_stages():
    plain = bs.Model(MODEL.onset, MODEL.sojourn, MODEL.sensitivity)
    none = bs.Model(plain.onset, plain.sojourn, plain.sensitivity, late=bs.Late(0, 0.8, 0.9))
    data = bs.read(TABLE.assign(screen_detected_late=0, interval_cancers_late=0))
    assert none.log_likelihood(data) == pytest.approx(plain.log_likelihood(data.without_stage()))
    assert none.log_likelihood(TABLE) < -1000


def test_groups_have_their_own_late_stage():
    by_arm = bs.Late(
        *(bs.by("arm", {"a": a, "b": b}) for a, b in [(0.4, 0.7), (0.8, 2), (0.9, 0.5)])
    )
    both = pd.concat([TABLE.assign(arm="a"), TABLE.assign(arm="b")])
    early = MODEL.onset, MODEL.sojourn, MODEL.sensitivity
    each = [bs.Model(*early, late=own) for own in (LATE, bs.Late(0.7, 2, 0.5))]
    assert bs.Model(*early, late=by_arm).log_likelihood(both) == pytest.approx(
        sum(model.log_likelihood(TABLE) for model in each)
    )


class Staged:
    """An exponential early stage of 2.5 years, with the late stage of `LATE`."""

    truth = ref.Truth(ref.piecewise_onset(), ref.sojourn("exponential", 2.5, indolent=0.1))

    def model(self):
        return self.truth.model(late=LATE)

    def late(self, end, screens):
        def left_early_at(s):
            earlier = [t for t in screens if t < s]
            rate = self.truth.integral(lambda x: math.exp(-(s - x) / 2.5) / 2.5, earlier, s, [])
            return rate * math.exp(-(end - s) / 0.8) * 0.1 ** (len(screens) - len(earlier))

        edges = sorted(t for t in {40, 51.3, 55, *screens, end} if t <= end)
        parts = (
            integrate.quad(left_early_at, a, b, epsrel=1e-8) for a, b in itertools.pairwise(edges)
        )
        return 0.9 * 0.4 * sum(part[0] for part in parts)

    def undiagnosed(self, age, screens=()):
        return self.truth.undiagnosed(age, screens) + self.late(age, screens)

    def history(self, entry, screens, kind, end, stage):
        truth = self.truth
        if kind == "censored":
            return math.log(self.undiagnosed(end, screens) / self.undiagnosed(entry))
        early = math.exp(truth.history(entry, screens, kind, end)) * truth.undiagnosed(entry)
        if kind == "preclinical":
            late = 0.9 * self.late(end, screens[:-1])
        else:
            early, late = 0.6 * early, self.late(end, screens) / 0.8
        chance = {"early": early, "late": late, "unknown": early + late}[stage]
        return math.log(chance / self.undiagnosed(entry))


@pytest.mark.parametrize(
    "stages", ["early late late early late", "late unknown unknown late early"]
)
def test_histories_match_a_double_integral(stages):
    stage = ["unknown"] * 3 + stages.split()
    expected = [Staged().history(*person, own) for person, own in zip(PEOPLE, stage, strict=True)]
    data, model = histories(PEOPLE, stage=stage), Staged().model()
    np.testing.assert_allclose(pointwise(model, data, 1), expected, atol=1e-3)
    np.testing.assert_allclose(pointwise(model, data, 3), expected, atol=1e-5)


def test_incidence_and_a_control_arm_match_a_double_integral():
    staged, ages = Staged(), (55, 60)
    before, after = map(staged.undiagnosed, ages)
    early = 0.6 * staged.truth.surfacing(*ages, [])
    expected, share = 50_000 * math.log(before / after) / 5, 1 - early / (before - after)
    cases = {"stage": ["early", "late", "unknown"], "cases": [130, 80, 15]}
    registry = pd.DataFrame({"age": "55-59", "population": 50_000} | cases)
    arm = pd.DataFrame(
        {"source": "control", "start": 0, "end": 5, "exposure": 50_000, "age": 55} | cases
    )
    sharp = stats.poisson.logpmf(225, expected) + stats.binom.logpmf(80, 210, share)
    assert staged.model().log_likelihood(arm) == pytest.approx(sharp, abs=1e-5)
    assert staged.model().log_likelihood([arm, registry]) == pytest.approx(2 * sharp, abs=1e-5)
    for spread, wanted in [
        ((0, 0), sharp),
        (
            (0.1, 0.05),
            stats.nbinom.logpmf(225, 100, 100 / (100 + expected))
            + stats.betabinom.logpmf(80, 210, 400 * share, 400 * (1 - share)),
        ),
    ]:
        model = staged.truth.model(late=LATE, incidence=bs.Overdispersion(*spread))
        assert model.log_likelihood(registry) == pytest.approx(wanted, abs=1e-5)
    # A sampler may try any dispersion, and rounding error must not make a peak there.
    none, *nearly = (
        staged.truth.model(late=LATE, incidence=bs.Overdispersion(x, x)).log_likelihood(registry)
        for x in (0, 1e-4, 1e-6, 1e-10, 1e-200)
    )
    assert nearly == pytest.approx([none] * 4, abs=1e-3)


@pytest.mark.parametrize("kind", ["counts", "histories"])
def test_the_predictive_check_expects_the_late_cases_of_simulated_people(kind):
    data = bs.simulate(MODEL, 55, 20_000, 3, 2, histories=kind == "histories", random_seed=1)
    table = MODEL.expected(data)
    assert {"screen-detected, late", "interval cancers, late"} < set(table["outcome"])
    assert (abs(table["observed"] - table["expected"]) < 4 * np.sqrt(table["expected"]) + 1).all()


def test_stage_must_be_in_both_the_data_and_the_model():
    with pytest.raises(bs.InputError, match=r"no late stage.*--late-from none"):
        bs.Model().build(TABLE)
    with pytest.raises(bs.InputError, match="does not say which cases were late"):
        bs.Model(late=bs.Late()).build(bs.example("cnbss"))


def test_the_new_onsets_match_scipy():
    ages = np.array([10, 35, 52, 67, 88, 101.0])
    ours = bs.onset.Gamma().cdf(ages, 0.3, 80, 12)
    np.testing.assert_allclose(ours, 0.3 * stats.gamma(12, scale=80 / 12).cdf(ages))

    # A natural cubic spline is the one whose second derivative is linear between its knots.
    knots, bends = np.log([30, 45, 60, 70, 80, 90]), np.array([0.5, -2, -1, -3])
    grid = np.linspace(np.log(20), np.log(101), 200_001)
    second = np.interp(grid, knots, [0, *(2 * bends / (knots[2:] - knots[:-2])), 0])

    def from_65(values):
        total = integrate.cumulative_trapezoid(values, grid, initial=0)
        return total - np.interp(np.log(65), grid, total)

    hazard = 0.002 * np.exp(from_65(4 + from_65(second)))
    cumulative = integrate.cumulative_trapezoid(hazard * np.exp(grid), grid, initial=0)
    expected = -np.expm1(-np.interp(np.log(ages), grid, cumulative))
    np.testing.assert_allclose(bs.onset.Spline().cdf(ages, 0.002, 4, *bends), expected, rtol=1e-4)
