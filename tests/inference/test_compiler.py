"""The compiled density is PyMC's own, and a fit does without it where it is not.

Every fit makes this comparison at one point, and pyproject.toml makes a difference fail its test.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayescreen as bs
from bayescreen.inference import density, graphs
from bayescreen.inference.compiler import compiled, nuts
from bayescreen.inference.coordinates import Coordinates
from tests import reference as ref
from tests.inference.test_model import RICH, small
from tests.inference.toy import Toy

QUICK = {"draws": 300, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}


def stored(name):
    fit = bs.load(Path(__file__).parents[1] / "fixtures" / f"fit-format-{name}.nc")
    return fit.model, fit.data


def registry():
    men = bs.read(bs.example("seer-lung").table.query("sex == 'male'")).without_stage()
    return bs.Model("gamma", "exponential", "constant"), men


# Where it can, each takes a form of model that another test fits, so it is compiled once.
KINDS = {
    "counts": lambda: (bs.Model(), small("counts")),
    "groups": lambda: (RICH, bs.example("cnbss")),
    "rates": lambda: (bs.Model(sojourn="exponential", sensitivity="constant"), small("rates")),
    "histories": lambda: (
        bs.Model(ref.hijazy("exponential").model().onset, "exponential", "constant"),
        small("histories"),
    ),
    "programme": lambda: (
        bs.Model(bs.onset.Weibull(start_age=30), "exponential", "constant"),
        small("programme"),
    ),
    "incidence": registry,
    "accuracy": lambda: (
        bs.Model("gamma", "exponential", "constant"),
        pd.DataFrame({"tested": [90], "detected": [60]}),
    ),
    "prevalence": lambda: (
        bs.Model(stages=[bs.Stage("adenoma", precursor=True), "cancer"]),
        pd.DataFrame({"age": [55, 65], "examined": 900, "with_lesion": [200, 260]}),
    ),
    "catch-up": lambda: stored("1-catch-up"),
    "population": lambda: stored("1-population"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_nuts_samples_the_density_of_the_built_model(kind):
    """PyMC's own evaluation of it, in Python, against our compiled terms."""
    model, data = KINDS[kind]()
    built = model.build(data)
    coordinates = Coordinates(built, model.resolve(model.prepare(data)).layout)
    ours = coordinates.posterior()
    theirs = built.compile_fn(
        [built.logp(), built.dlogp(built.free_RVs)], inputs=built.value_vars, mode="FAST_COMPILE"
    )
    for x in coordinates.draw(2, np.random.default_rng(1)):
        value, gradient = theirs(coordinates.point(x))
        assert ours(x)[0] == pytest.approx(value, abs=1e-6)
        np.testing.assert_allclose(ours(x)[1], gradient, rtol=1e-7, atol=1e-7)


def test_a_term_with_a_variable_is_not_taken_for_one_with_a_datum_in_its_place():
    toy, slopes = Toy("normal"), []
    for centre in (lambda: pm.Normal("centre", 0, 1), lambda: pm.Data("centre", 0.3)):
        with toy.build(None) as built:
            pm.LogNormal("bias", centre(), 0.5)
        coordinates = Coordinates(built, toy.layout)
        slopes.append(coordinates.priors()(np.r_[0, 0, [0.3] * (coordinates.size - 3), 1.0])[1])
    np.testing.assert_allclose(slopes[0], [0, 0, 2.5, -2.8])
    np.testing.assert_allclose(slopes[1], [0, 0, -2.8])


def test_sums_of_different_lengths_do_not_share_their_code():
    toy = Toy("normal")
    with toy.build(None) as built:
        a, b = (pytensor.scalar.as_scalar(built[name]) for name in "ab")
        pm.Potential("two", pt.as_tensor(pytensor.scalar.add(a, b)))
        pm.Normal("c", pt.as_tensor(pytensor.scalar.add(a, b, a * b)), 1)
    value, gradient = Coordinates(built, toy.layout).posterior()(np.array([1.0, 2, 5]))
    assert np.isfinite(value)
    np.testing.assert_allclose(gradient, [1 - 1 / 9, 1 - 2 / 9, 0])


def test_a_term_comes_back_from_the_disk_whole(monkeypatch):
    data = small("counts")
    built, layout = bs.Model().build(data), bs.Model().resolve((data,)).layout
    x = Coordinates(built, layout).draw(1, np.random.default_rng(1))[0]
    wanted = Coordinates(built, layout).posterior()(x)
    monkeypatch.setattr(compiled, "_LOADED", {})
    monkeypatch.setattr(compiled, "_compile", lambda *arguments: pytest.fail("compiled again"))
    np.testing.assert_equal(Coordinates(built, layout).posterior()(x), wanted)


def spoil(monkeypatch, value=0.0, slope=1.0):
    right = compiled.Density.__call__

    def wrong(self, x):
        height, gradient = right(self, x)
        return height + value, gradient * [1, slope]

    monkeypatch.setattr(compiled.Density, "__call__", wrong)


FAULTS = {
    "value": (lambda patch: spoil(patch, value=0.01), "differs from PyMC's"),
    "gradient": (lambda patch: spoil(patch, slope=1.001), "differs from PyMC's"),
    "numba": (lambda patch: patch.setitem(sys.modules, compiled.__name__, None), "does not work"),
    "nutpie": (lambda patch: patch.setattr(nuts, "CompiledPyMCModel", object), "does not work"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_compiler_is_reported_and_stock_nutpie_samples(fault, monkeypatch):
    cause, message = FAULTS[fault]
    cause(monkeypatch)
    with pytest.warns(bs.BayescreenWarning, match=message):
        fit = Toy("normal").fit(None, **QUICK)
    assert any("stock nutpie" in note for note in fit.notes)
    assert stats.kstest(fit.draws["a"][::3], stats.norm(1, 0.1).cdf).pvalue > 0.001


def test_a_maximum_is_found_without_the_compiler(monkeypatch):
    spoil(monkeypatch, slope=-1)
    with pytest.warns(bs.BayescreenWarning, match="differs from PyMC's"):
        fit = Toy("normal").fit(None, method="mle", progressbar=False)
    assert fit.summary().loc["b", ["estimate", "se"]].tolist() == pytest.approx([2, 0.2], rel=1e-3)


def test_the_check_of_a_sound_density_differentiates_nothing(cnbss_fit, monkeypatch):
    monkeypatch.setattr(density.Interpreted, "__call__", lambda *_: pytest.fail("differentiated"))
    coordinates = Coordinates(cnbss_fit.model.build(cnbss_fit.data), cnbss_fit.model.layout)
    prior = coordinates.draw(100, np.random.default_rng(1))
    assert density.checked(coordinates, "posterior", prior)[1] == []


def test_private_parts_of_the_libraries_stay_behind_the_fence():
    """Kernels lie below `inference`, so their cache, in jit.py, is the one exception."""
    private = re.compile(r"(from|import) (numba\.|llvmlite|nutpie\.|pytensor\.link)")
    package = Path(bs.__file__).parent
    users = {each for each in package.rglob("*.py") if private.search(each.read_text("utf-8"))}
    outside = {each for each in users if each.parent != package / "inference" / "compiler"}
    assert outside == {package / "support" / "jit.py"}


def test_an_interpreted_graph_has_pytensors_values_and_types():
    x, small = pt.dvector(), pt.constant(np.int8(100))
    counts, single = x.astype("int8"), x.astype("float32")
    outputs = [pt.add(small, small, x), pt.mul(x, x, x), pt.exp(counts), single * x, single / 3]
    outputs += [pt.switch(x, single, small), pt.and_(x > 1, x < 3), pt.log(-x), x // 2, pt.sign(x)]
    point = np.array([0, 2.5, 7])
    wanted = pytensor.function([x], outputs, graphs.PYTHON)(point)
    for ours, theirs in zip(graphs.interpret([x], outputs)(point), wanted, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)
