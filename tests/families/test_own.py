"""A user's own family."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special

import bayescreen as bs
from bayescreen.families.base import parameter
from bayescreen.priors.domain import POSITIVE
from bayescreen.quadrature.mesh import lag_mesh
from tests import reference as ref
from tests.likelihood.test_counts import UNEVEN, probabilities, table

SCHEDULE = bs.Schedule(50, 60, 2)


class Bare(bs.sojourn.Sojourn):
    """The log-normal, with nothing but its formula."""

    median: float = parameter(POSITIVE, bs.between(1, 5), "years")
    sigma: float = parameter(POSITIVE, bs.between(0.3, 1))

    def cdf(years, median, sigma):
        return pt.erfc(-pt.log(years / median) / sigma / np.sqrt(2)) / 2


@dataclass(frozen=True, repr=False)
class InNumpy(bs.sojourn.Gamma):
    """The log-normal again, under a parent with other formulas."""

    def cdf(self, years, *values):
        return special.ndtr(np.log(np.maximum(years, 1e-300) / values[0]) / values[1])


def model(sojourn):
    return bs.Model(ref.lognormal_onset().ours, sojourn, bs.sensitivity.Constant(0.8))


@pytest.mark.parametrize("family", [Bare, InNumpy])
def test_needs_only_its_formula_and_gets_the_finer_mesh(family):
    own, ours = model(family(12, 0.07)), model(bs.sojourn.LogNormal(12, 0.07))
    assert len(lag_mesh(50, steep=own.sojourn.steep).nodes) > len(lag_mesh(50).nodes)
    np.testing.assert_allclose(*(probabilities(m, table(UNEVEN)) for m in (own, ours)), rtol=1e-8)
    own, ours = family(), bs.sojourn.LogNormal()
    assert own.quantile(0.3, 2.0, 0.6) == pytest.approx(ours.quantile(0.3, 2.0, 0.6))
    assert own.moment(2, 2.0, 0.6) == pytest.approx(ours.moment(2, 2.0, 0.6))


@pytest.mark.parametrize("family", [Bare, InNumpy])
def test_is_fitted_and_comes_back_from_its_file(family, tmp_path):
    data = bs.simulate(model(bs.sojourn.LogNormal(2.5, 0.6)), 55, 200_000, 4, random_seed=1)
    fit = model(family(bs.between(1, 5), 0.6)).fit(data, method="mle", progressbar=False)
    row = fit.summary().iloc[0]
    assert abs(row["estimate"] - 2.5) < 3 * row["se"] < 0.3
    fit.save(tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    assert type(loaded.model.sojourn) is family
    assert bs.lead_time(loaded, SCHEDULE).summary().equals(bs.lead_time(fit, SCHEDULE).summary())

    registry = bs.sojourn.Sojourn.registry
    with pytest.MonkeyPatch.context() as patch:
        patch.delitem(registry, f"class {family.__name__}")
        with pytest.raises(bs.InputError, match=f"own family, the class {family.__name__}. Define"):
            bs.load(tmp_path / "fit.nc")
        type(family.__name__, (family,), {"cdf": lambda years, a, b: -pt.expm1(-years / a)})
        with pytest.raises(bs.InputError, match="now has another formula"):
            bs.load(tmp_path / "fit.nc")


def test_cannot_take_the_name_of_one_of_ours():
    class Impostor(bs.sojourn.Exponential):
        name = "exponential"

    assert type(bs.Model(sojourn="exponential").sojourn) is bs.sojourn.Exponential
    assert type(bs.Model.from_dict(bs.Model(sojourn=Impostor()).to_dict()).sojourn) is Impostor
