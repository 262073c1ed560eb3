"""The five-state likelihood of a trial, with its gradient.

Cases keep their exact ages. The many people without a diagnosis contribute a smooth function of
two ages, so each is shared among the nearest ages of a fixed lattice, and the cost of an evaluation
depends on the number of cases alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescreen.arrays import Array
from bayescreen.likelihood.base import Likelihood, Predictions, thin
from bayescreen.survival.chain import Chain, lattice
from bayescreen.survival.expectation import Expectations
from bayescreen.survival.hazards import Hazard
from bayescreen.survival.passage import ALIVE, CANCER_DEATH, CLINICAL, OTHER_DEATH, hidden_terms
from bayescreen.survival.trial import Trial


class TrialLikelihood(Likelihood):
    """The log-likelihood as a function of the flat vector, given being undiagnosed at entry.

    Parameters
    ----------
    hazards
        Onset, progression, cancer death and other death.
    trial
        The people.
    caught
        See `Chain.lethality`.
    step
        The lattice's spacing, in years.
    """

    def __init__(
        self, hazards: Sequence[Hazard], trial: Trial, caught: float, step: float = 1 / 8
    ) -> None:
        self.hazards, self.caught = tuple(hazards), caught
        self.notes, self.trial, self._step = trial.notes, trial, step
        detected, clinical, interval = trial.detected, trial.clinical, trial.interval
        case, start = detected | clinical, hazards[0].kinks[0]
        cause = (
            f"a diagnosis by age {start:g}, where the model's onset begins. Start onset earlier."
        )
        trial.refuse(case & (trial.endpoint <= start), "age_endpoint", cause)

        self._lattice = lattice(0.0, np.floor(trial.last_contact.max()) + 1, step, hazards)
        exact = [trial.healthy[case], trial.endpoint[case], trial.last_contact[detected]]
        self._nodes = np.unique(np.concatenate([self._lattice, *exact]))
        self._spells, self._weights = self._lay_out_spells(trial)
        ages = [trial.healthy, trial.endpoint, trial.last_contact]
        self._cases = np.column_stack(
            [*(self._node(each[detected]) for each in ages), trial.status[detected]]
        )

        # Weights that turn a cumulative hazard at the nodes into the total that people ran.
        self._undiagnosed = self._exposure(trial.entry, trial.endpoint)
        self._detected, self._interval, self._unscreened = (
            self._exposure(trial.endpoint[group], trial.last_contact[group])
            for group in (detected, interval, clinical & ~interval)
        )
        self._clinical = self._interval + self._unscreened

        of_cancer, of_other = trial.status == CANCER_DEATH, trial.status == OTHER_DEATH
        self._events = [
            np.empty(0),
            trial.endpoint[clinical],
            trial.last_contact[of_cancer],
            trial.last_contact[of_other],
        ]
        self._deaths = np.array(
            [
                (of_cancer & detected).sum(),
                (of_cancer & interval).sum(),
                (of_other & clinical).sum(),
            ]
        )

    def __call__(self, values: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient; minus infinity where it cannot be computed."""
        with np.errstate(all="ignore"):
            value, gradient = self._evaluate(Chain.of(self.hazards, values))
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), gradient
        return -np.inf, np.zeros(len(values))

    def predict(self, draws: Array, rng: np.random.Generator) -> Predictions:
        expect = Expectations(self.trial, self.caught)
        with np.errstate(all="ignore"):
            expected = np.array([expect(Chain.of(self.hazards, row)) for row in thin(draws, 200)])
        return Predictions(expect.cells, expected, rng.poisson(expected))

    def finer(self) -> TrialLikelihood:
        return TrialLikelihood(self.hazards, self.trial, self.caught, self._step / 3)

    def _evaluate(self, chain: Chain) -> tuple[float, Array]:
        tables = [hazard.cumulative(self._nodes, values) for hazard, values in chain[:4]]
        onset, progression, death, other = (table[0] for table in tables)
        preclinical, clinical = chain.other_death_preclinical, chain.other_death_clinical
        natural, of_interval = chain.lethality(self.caught)
        of_detected = natural * chain.hazard_ratio

        surfacing = chain.surfacing_gain(progression, of_detected * death, other)
        gains = np.array([*chain.gains(onset, progression, other), surfacing])
        value, d_flows, (d_mover, d_stayer, d_surfacing), d_numbers = hidden_terms(
            onset,
            progression,
            gains,
            chain.stayer_share,
            preclinical,
            clinical,
            self._spells,
            self._weights,
            self._cases,
        )
        d_healthy = d_mover + d_stayer

        # What is seen directly: time spent in a known state, and the events that end it.
        to_death = self._unscreened + of_interval * self._interval
        to_other = self._undiagnosed + preclinical * self._detected + clinical * self._clinical
        ratios = np.array([of_detected, of_interval, clinical])
        value += self._deaths @ np.log(ratios)
        value -= self._undiagnosed @ onset + to_death @ death + to_other @ other

        d_tables = [
            d_flows[0] + d_healthy - self._undiagnosed,
            d_flows[1] - d_mover + d_surfacing,
            -of_detected * d_surfacing - to_death,
            (1 - preclinical) * d_healthy + (preclinical - clinical) * d_surfacing - to_other,
        ]
        gradient = []
        for curve, table, d_table, ages in zip(
            chain[:4], tables, d_tables, self._events, strict=True
        ):
            log_rates, d_log_rates = curve.hazard.log_rates(ages, curve.values)
            value += log_rates
            gradient.append(table[1] @ d_table + d_log_rates)

        # The next two are derivatives in the logarithm.
        d_detected = self._deaths[0] - of_detected * (d_surfacing @ death)
        d_interval = self._deaths[1] - of_interval * (self._interval @ death)
        numbers = [
            d_numbers[0],
            d_numbers[1] + (d_surfacing - d_healthy - self._detected) @ other,
            d_numbers[2] + self._deaths[2] / clinical - (d_surfacing + self._clinical) @ other,
            d_detected / chain.hazard_ratio,
            d_interval / chain.length_ratio
            - (d_detected + d_interval) * natural * (1 - self.caught),
        ]
        return value, np.concatenate([*gradient, numbers])

    def _lay_out_spells(self, trial: Trial) -> tuple[Array, Array]:
        """List each spell from last known healthy to an endpoint, merging those that are alike."""
        free, clinical = ~(trial.detected | trial.clinical), trial.clinical
        shape = (len(self._nodes), len(self._nodes), CLINICAL + 1)
        exact = (
            self._node(trial.healthy[clinical]),
            self._node(trial.endpoint[clinical]),
            CLINICAL,
        )
        keys, weights = [np.ravel_multi_index(exact, shape)], [np.ones(clinical.sum())]
        # Everyone is also divided by the chance of being undiagnosed at entry.
        for start, end, ending, sign in [
            (trial.healthy[free], trial.endpoint[free], trial.status[free], 1),
            (np.zeros(len(free)), trial.entry, ALIVE, -1),
        ]:
            ends = self._spread(end)
            for first, share in self._spread(start):
                for last, other_share in ends:
                    keys.append(np.ravel_multi_index((first, last, ending), shape))
                    weights.append(sign * share * other_share)
        distinct, index = np.unique(np.concatenate(keys), return_inverse=True)
        totals = np.bincount(index, np.concatenate(weights))
        used = totals != 0
        return np.column_stack(np.unravel_index(distinct[used], shape)), totals[used]

    def _exposure(self, start: Array, end: Array) -> Array:
        total = np.zeros(len(self._nodes))
        for ages, sign in [(end, 1), (start, -1)]:
            for node, share in self._spread(ages):
                total += sign * np.bincount(node, share, len(total))
        return total

    def _spread(self, ages: Array) -> list[tuple[Array, Array]]:
        """The lattice's nodes below and above each age, with linear interpolation's weights."""
        nodes = self._node(self._lattice)
        below = np.searchsorted(self._lattice, ages, side="right") - 1
        share = (ages - self._lattice[below]) / np.diff(self._lattice)[below]
        return [(nodes[below], 1 - share), (nodes[below + 1], share)]

    def _node(self, ages: Array) -> Array:
        return np.searchsorted(self._nodes, ages)
