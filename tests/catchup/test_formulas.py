import numpy as np
import pytest
from scipy import integrate, stats

import bayescreen as bs
from bayescreen.catchup.formulas import FORMS, Cohort


def test_matches_the_worked_example_of_draisma_and_van_rosmalen():
    table = bs.catchup.solve(0.04, 0.0034342704, 2 * 0.0001796227).round(2)
    assert table.loc["catch_up"].tolist() == [6.80, 9.63, 8.16, 11.65]
    assert table.loc["classic"].tolist() == [11.65, 11.65, 8.16, 11.65]


@pytest.mark.parametrize("shape", [0.7, 1, 4])
def test_with_no_trend_every_estimate_is_prevalence_over_incidence(shape):
    table = bs.catchup.solve(0.006, 0.002, shape=shape)
    np.testing.assert_allclose(table.drop(columns="lead_time_mean"), 3)
    np.testing.assert_allclose(table["lead_time_mean"], 3 * (1 + 1 / shape) / 2)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [0.8, 1.0, 3.5])
def test_matches_quadrature_of_the_definitions(form, shape):
    incidence, trend, mean, sensitivity = 0.004, 0.0002, 5.0, 0.85
    sojourn = stats.gamma(shape, scale=mean / shape)

    def surfacing(x, y):
        """The density of a clinical date x with a sojourn y."""
        when = x if form == "catch_up" else x - y + mean
        return (incidence + trend * when) * sojourn.pdf(y)

    nodes, weights = np.polynomial.legendre.leggauss(4)

    def prevalent(weight):
        def inner(y):
            x = y * (nodes + 1) / 2
            return weights @ (weight(x) * surfacing(x, y)) * y / 2

        return integrate.quad(inner, 0, np.inf)[0]

    cohort = Cohort(form, incidence, trend, mean, shape, sensitivity)
    prevalence = prevalent(np.ones_like)
    assert cohort.prevalence == pytest.approx(prevalence, rel=1e-6)
    assert cohort.lead_time_mean == pytest.approx(prevalent(lambda x: x) / prevalence, rel=1e-6)
    new, old = (integrate.quad(lambda y: surfacing(2, y), *ends)[0] for ends in [(0, 2), (2, 200)])
    assert cohort.interval_rate(2.0) == pytest.approx(new + (1 - sensitivity) * old, rel=1e-6)
    solved = bs.catchup.solve(prevalence, incidence, trend, shape=shape)
    assert solved.loc[form, "sojourn_mean"] == pytest.approx(mean, rel=1e-6)


def test_a_falling_incidence_may_never_catch_up():
    table = bs.catchup.solve(0.05, 0.002, -0.0001)
    assert np.isinf(table["catch_up_time"]).all()
    assert np.isnan(table.loc["catch_up", "sojourn_mean"])


@pytest.mark.parametrize("given", [(4, 0.003), (0.04, 0), (0.04, 0.003, "up")])
def test_solve_refuses_what_is_no_rate(given):
    with pytest.raises(bs.InputError):
        bs.catchup.solve(*given)
