"""The five-state likelihood of a trial, with its gradient.

Cases keep their exact ages. The many people without a diagnosis contribute a smooth function of
their ages, so each is shared among the nearest ages of a fixed lattice and merged with others like
them. The cost of an evaluation then depends on the number of cases, and hardly on that of people.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescreen.arrays import Array
from bayescreen.data.histories import SAME_AGE
from bayescreen.inference.likelihood import Likelihood, Predictions, thin
from bayescreen.jit import kernel
from bayescreen.survival.chain import Chain, lattice
from bayescreen.survival.expectation import Expectations
from bayescreen.survival.hazards import Hazard
from bayescreen.survival.passage import read, tabulate, unread
from bayescreen.survival.past import Past
from bayescreen.survival.trial import ALIVE, CANCER_DEATH, CLINICAL, OTHER_DEATH, Trial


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
    perfect
        Whether the sensitivity is fixed at 1, so that only the last negative screen matters.
    step
        The lattice's spacing, in years.
    """

    def __init__(
        self,
        hazards: Sequence[Hazard],
        trial: Trial,
        caught: float,
        perfect: bool,
        step: float = 1 / 8,
    ) -> None:
        self.hazards, self.caught = tuple(hazards), caught
        self._perfect = perfect
        self.notes, self.trial, self._step = trial.notes, trial, step
        detected, clinical, interval = trial.detected, trial.clinical, trial.interval
        case, start = detected | clinical, hazards[0].kinks[0]
        cause = (
            f"a diagnosis by age {start:g}, where the model's onset begins. Start onset earlier."
        )
        trial.refuse(case & (trial.endpoint <= start), "age_endpoint", cause)
        cause = (
            "a clinical diagnosis at the very age of a negative screen, which a sensitivity of 1 "
            "rules out. Give the ages more exactly, or a lower sensitivity."
        )
        sudden = interval & (trial.endpoint < trial.healthy + SAME_AGE)
        trial.refuse(sudden & perfect, "age_endpoint", cause)

        cases = np.concatenate([np.flatnonzero(clinical), np.flatnonzero(detected)])
        row, ages, term = trial.past(cases, trial.negatives[cases], perfect)
        self._lattice = lattice(0.0, np.floor(trial.last_contact.max()) + 1, step, hazards)
        exact = [ages, trial.endpoint[case], trial.last_contact[detected]]
        self._nodes = np.unique(np.concatenate([self._lattice, *exact]))

        # A row for each merged spell, then for each clinical case, then for each one detected.
        ends, endings, weights, past = self._merge_undiagnosed(trial, np.flatnonzero(~case))
        own = (len(ends) + row, self._node(ages), term, np.ones(len(row)))
        self._past = Past.merge(*map(np.append, past, own))
        self._certain = self._past.chances(1.0)
        self._ends = np.append(ends, self._node(trial.endpoint[cases]))
        self._endings = np.append(endings, np.full(clinical.sum(), CLINICAL))
        self._weights = np.append(weights, np.ones(clinical.sum()))
        self._found, self._last = (
            self._node(a[detected]) for a in (trial.endpoint, trial.last_contact)
        )
        self._status = trial.status[detected]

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
        expect = Expectations(self.trial, self.caught, self._perfect)
        with np.errstate(all="ignore"):
            expected = np.array([expect(Chain.of(self.hazards, row)) for row in thin(draws, 200)])
        return Predictions(expect.cells, expected, rng.poisson(expected))

    def finer(self) -> TrialLikelihood:
        return TrialLikelihood(self.hazards, self.trial, self.caught, self._perfect, self._step / 3)

    def _evaluate(self, chain: Chain) -> tuple[float, Array]:
        tables = [hazard.cumulative(self._nodes, values) for hazard, values in chain[:4]]
        onset, progression, death, other = (table[0] for table in tables)
        preclinical, clinical = chain.other_death_preclinical, chain.other_death_clinical
        natural, of_interval = chain.lethality(self.caught)
        of_detected = natural * chain.hazard_ratio

        # What is not seen: each person's state at the endpoint, and a detected case's since.
        mix, slopes = self._certain if self._perfect else self._past.chances(chain.sensitivity)
        spells = (self._past.row, self._past.node, mix, self._ends)
        movers, stayers = (tabulate(onset, gain) for gain in chain.gains(onset, progression, other))
        detected = len(self._found)
        since = (np.arange(detected), self._found, np.ones(detected), self._last)
        gain = chain.surfacing_gain(progression, of_detected * death, other)
        surfacing = tabulate(progression, gain)
        value, d_odds, d_fates, d_numbers = _mixtures(
            (read(movers, *spells), read(stayers, *spells)),
            (progression[self._last] - progression[self._found], read(surfacing, *since)),
            (chain.stayer_share, preclinical, clinical),
            self._endings,
            self._weights,
            self._status,
        )
        by_movers, d_mover, d_mix = unread(movers, onset, *spells, d_odds[0])
        by_stayers, d_stayer, d_more = unread(stayers, onset, *spells, d_odds[1])
        d_progression, d_surfacing, _ = unread(surfacing, progression, *since, d_fates[1])
        for ends, sign in [(self._last, 1), (self._found, -1)]:
            d_progression += sign * np.bincount(ends, d_fates[0], len(onset))
        d_healthy = d_mover + d_stayer

        # What is seen directly: time spent in a known state, and the events that end it.
        to_death = self._unscreened + of_interval * self._interval
        to_other = self._undiagnosed + preclinical * self._detected + clinical * self._clinical
        ratios = np.array([of_detected, of_interval, clinical])
        value += self._deaths @ np.log(ratios) + detected * np.log(chain.sensitivity)
        value -= self._undiagnosed @ onset + to_death @ death + to_other @ other

        d_tables = [
            by_movers + by_stayers + d_healthy - self._undiagnosed,
            d_progression - d_mover + d_surfacing,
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
            (d_mix + d_more) @ slopes + detected / chain.sensitivity,
        ]
        return value, np.concatenate([*gradient, numbers])

    def _merge_undiagnosed(self, trial: Trial, free: Array) -> tuple[Array, Array, Array, Past]:
        """Ends, endings, weights and pasts: of these people, and of everyone's entry."""
        people = len(trial.entry)
        who, sign = np.append(free, np.arange(people)), np.repeat([1, -1], [len(free), people])
        negatives = trial.negatives[who] * (sign > 0)
        ending = np.where(sign > 0, trial.status[who], ALIVE)
        # Odds may be averaged before the logarithm only among people with much the same screens.
        recent = (trial.healthy[who] * (sign > 0) // (4 * self._step)).astype(int)
        alike = 4 * recent + np.minimum(negatives, 1 if self._perfect else 3)
        shape = (len(self._nodes), CLINICAL, alike.max() + 1)
        nodes, shares = map(
            np.array, zip(*self._spread(np.append(trial.endpoint[free], trial.entry)), strict=True)
        )
        keys, rows = np.unique(
            np.ravel_multi_index((nodes, ending, alike), shape), return_inverse=True
        )
        rows, shares = rows.reshape(nodes.shape), sign * shares
        weights = np.bincount(rows.ravel(), shares.ravel())
        used = abs(weights) > 1e-9
        shares = shares * used[rows] / np.where(used, weights, 1)[rows]
        rows = np.maximum(np.cumsum(used) - 1, 0)[rows]

        member, ages, term = trial.past(who, negatives, self._perfect)
        parts = [
            Past.merge(row[member], node, term, share[member] * part)
            for row, share in zip(rows, shares, strict=True)
            for node, part in self._spread(ages)
        ]
        ends, endings, _ = np.unravel_index(keys[used], shape)
        return ends, endings, weights[used], Past(*map(np.concatenate, zip(*parts, strict=True)))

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


@kernel
def _mixtures(
    odds: tuple[Array, Array],
    fates: tuple[Array, Array],
    numbers: tuple[float, float, float],
    endings: Array,
    weights: Array,
    statuses: Array,
) -> tuple[float, Array, Array, Array]:
    """Sum the terms that mix over unseen states; give derivatives in the first three arguments.

    Parameters
    ----------
    odds
        Of being preclinical against healthy at each row's end, for a mover and for a stayer.
    fates
        For each screen-detected case, if a mover: the hazard of progression run by last contact,
        and the odds then of being clinical against preclinical.
    numbers
        The stayer share, and the ratios of other deaths in the preclinical and clinical states.
    endings, weights
        How each of the first rows ends, and how many people it stands for.
    statuses
        The vital status in each of the remaining rows, the screen-detected cases.
    """
    stayer, preclinical, clinical = numbers
    d_odds, d_fates = np.empty((2, len(odds[0]))), np.empty((2, len(statuses)))
    value, d_numbers = 0.0, np.zeros(3)

    for row in range(len(endings)):
        moved, stayed = odds[0][row], odds[1][row]
        if endings[row] == CLINICAL:
            healthy, if_mover, if_stayer = 0.0, 1.0, 0.0
        else:
            healthy = 1.0
            if_mover = if_stayer = preclinical if endings[row] == OTHER_DEATH else 1.0
        chance = healthy + if_mover * (1 - stayer) * moved + if_stayer * stayer * stayed
        value += weights[row] * np.log(chance)
        by = weights[row] / chance
        d_odds[0, row], d_odds[1, row] = by * if_mover * (1 - stayer), by * if_stayer * stayer
        d_numbers[0] += by * (if_stayer * stayed - if_mover * moved)
        if endings[row] == OTHER_DEATH:
            d_numbers[1] += by * ((1 - stayer) * moved + stayer * stayed)

    for case in range(len(statuses)):
        row = len(endings) + case
        moved, stayed = odds[0][row], odds[1][row]
        waiting, surfaced = np.exp(-fates[0][case]), fates[1][case]
        if statuses[case] == OTHER_DEATH:
            if_preclinical, if_clinical = preclinical, clinical
        else:
            if_preclinical, if_clinical = 1.0 if statuses[case] == ALIVE else 0.0, 1.0
        mover, fate = (1 - stayer) * moved, waiting * (if_preclinical + if_clinical * surfaced)
        chance = mover * fate + stayer * stayed * if_preclinical
        value += np.log(chance)
        by = 1 / chance
        d_odds[0, row], d_odds[1, row] = by * (1 - stayer) * fate, by * stayer * if_preclinical
        d_fates[0, case], d_fates[1, case] = -by * mover * fate, by * mover * waiting * if_clinical
        d_numbers[0] += by * (stayed * if_preclinical - moved * fate)
        if statuses[case] == OTHER_DEATH:
            d_numbers[1] += by * (mover * waiting + stayer * stayed)
            d_numbers[2] += by * mover * waiting * surfaced
    return value, d_odds, d_fates, d_numbers
