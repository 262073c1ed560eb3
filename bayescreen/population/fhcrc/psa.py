"""FHCRC's PSA growth, fitted to repeated values, with each man's own curve integrated out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss
from scipy.special import log_ndtr, softmax

from bayescreen.arrays import Array
from bayescreen.errors import InputError
from bayescreen.families.base import Spec
from bayescreen.inference.base import whole
from bayescreen.inference.likelihood import Likelihood
from bayescreen.population.axes import FIRST_AGE, GRADES, LAST_AGE, codes
from bayescreen.population.fhcrc import history
from bayescreen.population.fhcrc.model import FHCRC
from bayescreen.population.lookup import ILLUSTRATIVE, columns, is_illustrative, need, open_table
from bayescreen.population.part import Part, gauss, nudged
from bayescreen.population.registry import Dataset
from bayescreen.priors.prior import number

_GROUPS = GRADES | {"none": "healthy, no cancer, control", "": ""}
_LOG_2PI = np.log(2 * np.pi)
_FINE = leggauss(40)


class PsaModel(Part):
    """FHCRC's change-point model of log PSA, for repeated values.

    Men without cancer give the intercept and the slope. Men with cancer give the further rise,
    through the changes among their last values; their level is not used, since it often led to
    the diagnosis. An unknown age at onset is integrated over the model's onset distribution.

    The table has ``id``, ``age``, ``psa`` in ng/mL, and ``grade``: ``low``, ``high``, or
    ``none`` for a man without cancer. A column ``onset_age`` is used where it is filled in.

    Parameters
    ----------
    model
        Gives the distribution of onset and grade; the published one by default.
    window
        How many years before his last value are used for a man with cancer.
    resolution
        Multiplies the quadrature's nodes. Raise it if a fit's check asks you to.
    **priors
        By parameter: a number fixes it, and `between` or a `Prior` replaces its default prior.
    """

    label = "FHCRC PSA growth"
    family = FHCRC
    declared = {k: v for k, v in FHCRC.parameters().items() if k.startswith("psa_")}  # noqa: RUF012

    def __init__(
        self,
        model: FHCRC | None = None,
        *,
        window: float = 6.0,
        resolution: int = 1,
        **priors: Spec,
    ) -> None:
        if not isinstance(model := model or FHCRC(), FHCRC):
            raise InputError(f"PsaModel is a part of FHCRC, not {model!r}.")
        if number(window, "window") <= 0:
            raise InputError(f"window must be above 0 years, not {window:g}.")
        resolution = whole(resolution, "resolution", 1)
        self._set(priors, model=model.to_dict(), window=window, resolution=resolution)

    def read(self, data: Any) -> Dataset:
        table = open_table(data, "psa")
        words = {"id": "man, subject, patient", "psa": "psa ng ml", "onset_age": "age at onset"}
        found = columns(table, ["age", "grade"], words)
        need(table, found, "id", "age", "psa", "grade")
        age, psa = table.numbers(found["age"]), table.numbers(found["psa"])
        cause = f"PSA is modelled from age {FIRST_AGE} to {LAST_AGE}, not at {{}}."
        table.refuse((age < FIRST_AGE) | (age > LAST_AGE), cause, found["age"])
        table.refuse(psa <= 0, "PSA must be above 0 to take its log, not {}.", found["psa"])
        table.refuse(table.text(found["id"]) == "", "the id is missing.", found["id"])
        grade = codes(table, found["grade"], _GROUPS)
        if (grade == 3).any():
            table.note("A man with a blank grade is taken to have no cancer.")
        grade = np.minimum(grade, 2)
        onset = np.full(len(table), np.nan)
        if "onset_age" in found:
            onset = table.numbers(found["onset_age"], blank=True)
            cause = "a man without cancer has no onset, but this is {}."
            table.refuse((grade == 2) & ~np.isnan(onset), cause, found["onset_age"])
        man = pd.factorize(table.text(found["id"]))[0]
        first = np.unique(man, return_index=True)[1][man]
        for name, values in (("grade", grade), ("onset_age", np.nan_to_num(onset))):
            cause = "it differs from this man's first row. Give his final status in every row."
            table.refuse(values != values[first], cause, found.get(name))
        tidy = {"id": man, "age": age, "psa": psa, "grade": np.array(list(_GROUPS))[grade]}
        tidy |= {"onset_age": onset, ILLUSTRATIVE: np.full(len(age), is_illustrative(table))}
        return Dataset(table.name, pd.DataFrame(tidy), tuple(table.notes))

    def holds_records(self, data: Any) -> bool:
        return True

    def settle(self, data: Dataset) -> None:
        present = set(data.table["grade"])
        needs = {"intercept": "none", "slope": "none", "rise_low": "low", "rise_high": "high"}
        for name, group in needs.items():
            for key in (f"psa_{name}_mean", f"psa_{name}_sd") * (group not in present):
                self.given.setdefault(key, self.settings["model"][key])

    def likelihood(self, data: tuple[Any, ...]) -> Growth:
        return Growth(self, data[0].table, self.settings["resolution"])


class Growth(Likelihood):
    """The likelihood of log PSA, from a few sums for each man."""

    def __init__(self, part: PsaModel, table: pd.DataFrame, resolution: int) -> None:
        self.part, self.table, self.resolution = part, table, resolution
        table = table.assign(t=table["age"] - FIRST_AGE, y=np.log(table["psa"]), n=1.0)
        healthy = table[table["grade"] == "none"]
        products = {
            "tt": healthy["t"] ** 2,
            "ty": healthy["t"] * healthy["y"],
            "yy": healthy["y"] ** 2,
        }
        sums = healthy.assign(**products).groupby("id")[["n", "t", "y", *products]].sum()
        self.healthy = sums.to_numpy().T
        recent = (
            table["age"] >= table.groupby("id")["age"].transform("max") - part.settings["window"]
        )
        model = FHCRC(**part.settings["model"])
        self.cancer = [
            _contrasts(table[recent & (table["grade"] == name)], model, grade, 12 * resolution)
            for grade, name in enumerate(GRADES)
        ]

    def finer(self) -> Growth:
        return Growth(self.part, self.table, 2 * self.resolution)

    def __call__(self, values: Array) -> tuple[float, Array]:
        value, gradient = self._healthy(*values[[0, 1, 2, 3, 8]])
        slopes = np.concatenate([gradient[:4], np.zeros(4), gradient[4:]])
        rows, by_slope = nudged(values[2:4], np.arange(2))
        nodes, weights = _slope_rule(rows[:, :1], rows[:, 1:], 2 + self.resolution)
        for grade, sums in enumerate(self.cancer):
            own = slice(4 + 2 * grade, 6 + 2 * grade)
            part, by_rise, by_noise, by_node, by_weight = _cancer(
                sums, nodes[0], weights[0], values[own][0], values[own][1], values[8]
            )
            value += part
            slopes[2:4] += by_slope(nodes @ by_node + np.log(weights) @ by_weight)
            slopes[own] += by_rise
            slopes[8] += by_noise
        return float(value), slopes

    def _healthy(
        self, level: float, spread: float, mean: float, sd: float, noise: float
    ) -> tuple[float, Array]:
        n, t, y, tt, ty, yy = self.healthy
        # Sums of the residuals r about the mean intercept.
        r, tr, rr = y - n * level, ty - t * level, yy - 2 * y * level + n * level**2
        variance = noise**2
        total = variance + n * spread**2
        shrink = spread**2 / total
        precision, pull = (tt - shrink * t**2) / variance, (tr - shrink * t * r) / variance
        integral, first, second, by_mean, by_sd = _truncated(precision, pull, mean, sd)
        value = integral - (rr - shrink * r**2) / (2 * variance)
        value -= ((n - 1) * np.log(variance) + np.log(total) + n * _LOG_2PI) / 2
        # Given a man's values: the expected sum of his residuals, its square, and their squares.
        summed = r - first * t
        squared = r**2 - 2 * first * t * r + second * t**2
        squares = rr - 2 * first * tr + second * tt
        by_spread = spread * (squared / total - n) / total
        by_noise = (squares - shrink * squared) / variance - shrink * squared / total
        by_noise = (by_noise - (n - 1) - variance / total) / noise
        return value.sum(), np.sum([summed / total, by_spread, by_mean, by_sd, by_noise], axis=1)


def _truncated(precision: Array, pull: Array, mean: float, sd: float) -> tuple[Array, ...]:
    """The log of E exp(pull × b − precision × b² / 2), for b normal and truncated at zero.

    Then b's first two moments under that weight, and the log's derivatives in `mean` and `sd`.
    """
    variance = 1 / (precision + sd**-2)
    centre, scale, z = variance * (pull + mean / sd**2), np.sqrt(variance), mean / sd
    u = centre / scale
    height, own_height = log_ndtr(u) + u**2 / 2, log_ndtr(z) + z**2 / 2
    mills, own_mills = np.exp(-height - _LOG_2PI / 2), np.exp(-own_height - _LOG_2PI / 2)
    first = centre + scale * mills
    second = variance + centre * first
    by_mean = (first - mean) / sd**2 - own_mills / sd
    by_sd = ((second - 2 * mean * first + mean**2) / sd**2 - 1 + own_mills * z) / sd
    return height - own_height + np.log(scale / sd), first, second, by_mean, by_sd


def _slope_rule(mean: Array, sd: Array, count: int) -> tuple[Array, Array]:
    """The Gaussian rule of the slope's truncated normal, for each row of parameters."""
    lower = np.maximum(-mean / sd, -9)
    upper = np.sqrt(np.maximum(lower, 0) ** 2 + 81)
    z = lower + (upper - lower) * (_FINE[0] + 1) / 2
    nodes, weights = gauss(z, softmax(np.log(_FINE[1]) - z**2 / 2, axis=1), count)
    return mean + sd * nodes, np.maximum(weights, 1e-300)


def _contrasts(rows: pd.DataFrame, model: FHCRC, grade: int, count: int) -> dict[str, Array]:
    """Each man's centred sums of time t, log PSA y, and years z since each possible onset."""
    rows = rows[rows.groupby("id")["age"].transform("size") > 1]
    man = pd.factorize(rows["id"])[0]
    men = rows.groupby(man).agg(
        first=("age", "min"), last=("age", "max"), known=("onset_age", "max")
    )
    first, last, known = men.to_numpy(float).T[:, :, None]

    def onsets(start: Any, end: Array, nodes: int) -> tuple[Array, Array]:
        x, w = leggauss(nodes)
        low, high = history.onset_by(model, start), history.onset_by(model, end)
        age = history.onset_age(model, low + (high - low) * (x + 1) / 2)
        share = history.high_grade(model, age)
        return age, w * (high - low) * np.maximum(share if grade else 1 - share, 1e-6) + 1e-300

    # Every onset before the first value gives the same changes, so one node stands for them all.
    age, weight = onsets(first, last, count)
    age = np.where(np.isnan(known), np.hstack([first, age]), known)
    weight = np.hstack([onsets(FIRST_AGE, first, 16)[1].sum(axis=1, keepdims=True), weight])

    def total(values: Array) -> Array:
        sums = np.zeros((len(men), values.shape[1]))
        np.add.at(sums, man, values)
        return sums

    n, at = total(np.ones((len(rows), 1))), rows[["age"]].to_numpy()
    raw = (at, rows[["y"]].to_numpy(), np.maximum(at - age[man], 0))
    t, y, z = (each - (total(each) / n)[man] for each in raw)
    pairs = {"tt": t * t, "ty": t * y, "yy": y * y, "zz": z * z, "zt": z * t, "zy": z * y}
    sums = {key: total(product) for key, product in pairs.items()}
    sums |= {"n": n, "log_weight": np.log(weight / weight.sum(axis=1, keepdims=True))}
    return {key: each.T.copy() for key, each in sums.items()}


def _cancer(
    sums: dict[str, Array], nodes: Array, weights: Array, mean: float, sd: float, noise: float
) -> tuple[float, Array, float, Array, Array]:
    """One grade's log-likelihood, and its derivatives: in the rise's mean and sd, in the noise,
    and in the slope's nodes and log weights. Arrays run over slope, onset and man."""
    slope, variance, n = nodes[:, None, None], noise**2, sums["n"][0]
    squares = sums["yy"] - 2 * slope * sums["ty"] + slope**2 * sums["tt"]
    along = sums["zy"] - slope * sums["zt"]
    terms, first, second, by_mean, by_sd = _truncated(
        sums["zz"] / variance, along / variance, mean, sd
    )
    terms += np.log(weights)[:, None, None] - squares / (2 * variance) + sums["log_weight"]
    top = terms.max(axis=(0, 1), initial=-np.inf)
    share = np.exp(terms - top)
    total = share.sum(axis=(0, 1))
    share /= total
    value = top + np.log(total) - ((n - 1) * (np.log(variance) + _LOG_2PI) + np.log(n)) / 2
    residual = squares - 2 * first * along + second * sums["zz"]
    by_noise = (np.vdot(share, residual) / variance - (n - 1).sum()) / noise
    by_node = (share * (sums["ty"] - slope * sums["tt"] - first * sums["zt"])).sum(axis=(1, 2))
    by_rise = np.array([np.vdot(share, by_mean), np.vdot(share, by_sd)])
    return value.sum(), by_rise, by_noise, by_node / variance, share.sum(axis=(1, 2))
