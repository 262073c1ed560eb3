"""A registry's incidence in an unscreened population (Lange and colleagues 2024).

    rate from age a to b = log[undiagnosed(a) / undiagnosed(b)] / (b − a)
    cases ~ NegativeBinomial(mean person-years × rate, variance mean + (dispersion × mean)²)
    stages ~ DirichletMultinomial(cases with a known stage, precision 1 / stage_dispersion²)

A registry's counts are so large that the Poisson and the multinomial would be falsely sharp. The
Dirichlet-multinomial is the chain of `stage_counts`, with beta-binomials for its binomials.

The natural history goes onward alike at every age, and a real registry's stages do not. So the odds
in each binomial are multiplied by exp(stage_trend × (age − trend_age) / 10). Otherwise only length
bias could explain that trend.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayescreen.data import Incidence
from bayescreen.errors import InputError
from bayescreen.families.overdispersion import Overdispersion
from bayescreen.families.stage import with_odds_ratio
from bayescreen.inference.likelihood import Predictions, replicated
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.likelihood.base import add_rows
from bayescreen.natural_history.likelihood.cohorts import NO_SCREEN, Cohort, Cohorts, Risks
from bayescreen.natural_history.likelihood.poisson import PoissonLikelihood, mean_hazards
from bayescreen.natural_history.likelihood.stage_counts import proportions
from bayescreen.natural_history.likelihood.strata import Strata
from bayescreen.priors.formula import Numbers, formula
from bayescreen.quadrature.op import data, shared
from bayescreen.support.arrays import Array

#: A PyMC distribution, its arguments, and the counts that it is for.
Distribution = tuple[type[pm.Discrete], dict[str, TensorVariable], Array]


#: Less is as good as none, and the densities' log-gamma terms would cancel to huge, random numbers.
_LEAST_DISPERSION = 1e-5


@formula
def _precision(dispersion: Numbers) -> Numbers:
    return pt.maximum(dispersion, _LEAST_DISPERSION) ** -2


class IncidenceLikelihood(PoissonLikelihood):
    """A unit is a band of ages, in one group."""

    screened_population = False
    leave_out = " Or leave the youngest bands out."

    def __init__(self, source: Incidence, disease: Disease) -> None:
        super().__init__(source, disease)
        self.age, end, self.exposure = (
            self.table[["age", "age_end", "population"]].to_numpy(float).T
        )
        self.age_end = np.where(end > self.age, end, self.age + 1)
        self.screen_row, self.screen_age = np.empty(0, int), np.empty(0)

    def follow_up(self, strata: Strata) -> Cohorts:
        bands = zip(self.unit_row, self.age, self.age_end, strict=True)
        return Cohorts(strata, [Cohort(row, ages, [NO_SCREEN]) for row, *ages in bands])

    def rates(self, risks: Risks) -> list[TensorVariable]:
        return mean_hazards(risks.clinical, self.age_end - self.age)

    def with_trend(self, strata: Strata, chances: Risks) -> list[TensorVariable]:
        """`expected`, with the registry's own trend in its stages."""
        (part,), (expected, *stage_shares) = strata.disease.of("incidence"), self.expected(chances)
        family = cast(Overdispersion, part.family)
        if family.stage_trend == 0:
            return [expected, *stage_shares]
        if family.trend_age is None:
            raise InputError("incidence.stage_trend needs trend_age, the age at which it is nil.")
        decades = ((self.age + self.age_end) / 2 - family.trend_age) / 10
        log_ratio = strata.values(part, self.unit_row).arguments[2] * data(decades)
        return [expected, *(with_odds_ratio(share, log_ratio) for share in stage_shares)]

    def distributions(self, strata: Strata, chances: Risks) -> dict[str, Distribution]:
        """The PyMC distributions of the cases, and of those in each later group of stages."""
        (part,) = strata.disease.of("incidence")
        expected, *stage_shares = self.with_trend(strata, chances)
        dispersion, stage_dispersion, _ = strata.values(part, self.unit_row).arguments
        is_zero = {key: getattr(part.family, key) == 0 for key in part.family.parameters()}
        family, arguments = pm.Poisson, {"mu": expected}
        if not is_zero["dispersion"]:
            family, arguments = (
                pm.NegativeBinomial,
                {"mu": expected, "alpha": _precision(dispersion)},
            )
        distributions = {"cases": (family, arguments, self.cases)}
        parts, counts = proportions(stage_shares), self.by_stage
        for k, label in enumerate(counts.later, start=1):
            family, arguments = pm.Binomial, {"p": stage_shares[k - 1]}
            if not is_zero["stage_dispersion"]:
                precision = _precision(stage_dispersion)
                family = pm.BetaBinomial
                arguments = {"alpha": precision * parts[k], "beta": precision * sum(parts[:k])}
            distributions[label] = family, {"n": data(counts.up_to[k])} | arguments, counts.cases[k]
        return distributions

    def observe(self, strata: Strata, chances: Risks, suffix: str) -> None:
        row = add_rows(f"row{suffix}", len(self.table))
        for name, (family, arguments, cases) in self.distributions(strata, chances).items():
            family(f"{name}{suffix}", **arguments, observed=shared(cases), dims=row)

    def predict(self, disease: Disease, draws: Array, rng: np.random.Generator) -> Predictions:
        def outputs(strata: Strata) -> list[TensorVariable]:
            spreads = strata.values(disease.of("incidence")[0], self.unit_row).arguments
            by_row = [each * data(np.ones(len(self.unit_row))) for each in spreads[:2]]
            return [*by_row, *self.with_trend(strata, self.chances(strata))]

        dispersion, stage_dispersion, expected, *stage_shares = map(
            replicated, self.function(disease, outputs)(draws)
        )
        shape, precision = _precision(dispersion), _precision(stage_dispersion)
        again = [rng.poisson(rng.gamma(shape, expected / shape))]
        parts = [precision * each for each in proportions(stage_shares)]
        true_shares = [rng.beta(parts[k], sum(parts[:k])) for k in range(1, len(parts))]
        again += self.by_stage.replicated(true_shares, rng.binomial)
        return self.predictions(expected, stage_shares, again)

    def pointwise(self, disease: Disease, draws: Array) -> Iterator[tuple[Array, Array]]:
        """A term for each band: its people share their overdispersion, so they go out together."""

        def terms(strata: Strata) -> list[TensorVariable]:
            distributions = self.distributions(strata, self.chances(strata)).values()
            return [sum(pm.logp(f.dist(**arguments), data(n)) for f, arguments, n in distributions)]

        yield self.function(disease, terms)(draws)[0], np.ones(len(self.table))

    def cells(self) -> pd.DataFrame:
        labels = np.array([f"{a:g}–{b - 1:g}" for a, b in zip(self.age, self.age_end, strict=True)])
        age = pd.Categorical(labels, pd.unique(labels[np.argsort(self.age, kind="stable")]))
        return pd.DataFrame({"outcome": "registry cases", "age": age})

    def entry(self) -> tuple[Array, Array]:
        """Nobody enters screening, so these ages count only where there are no others."""
        return (self.age + self.age_end) / 2, 1e-9 * self.cases / (self.cases.sum() + 1)

    def span(self) -> tuple[float, float]:
        return self.age.min(), self.age_end.max()

    def diagnosed_by(self) -> Array:
        return np.where(self.cases > 0, self.age_end, np.inf)
