"""A registry's cases and population, by age: incidence where nobody is screened."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen.data.base import Tabulated
from bayescreen.data.registries import registry
from bayescreen.data.tables import bands, names, stage_rows, stages
from bayescreen.data.tables.age_labels import DASH
from bayescreen.data.tables.aliases import PARTS, UNUSED
from bayescreen.data.tables.cells import listing, name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import marked_rows, means_everyone
from bayescreen.support.arrays import Array
from bayescreen.support.shell import quoted

#: Under this name alone, a column may hold several cancers.
SITE = "site"
_IN_THOUSANDS = "population (thousands)"
#: Cases for each person-year. All cancers together reach about 0.035 in old men.
_LOWEST_RATE, _HIGHEST_RATE = 2e-7, 0.06
#: No age's rate is this many times above, or below, those on both sides of it.
_SPIKE = 4.0
_NEW_CASES = re.compile(r"inciden|\bcases\b|registrations|diagnos", re.I)
_NOT_NEW_CASES = re.compile(r"\b(mortality|deaths|prevalence)\b", re.I)
#: Words in the name of a column that divides the cases, and not the people.
_OF_TUMOURS = re.compile(
    r"histolog|morpholog|grade|subtype|subsite|behaviou?r|lateral|receptor", re.I
)
_PERIOD = re.compile(rf"((?:19|20)\d\d)(?:{DASH}((?:19|20)\d\d))?")
_SCREENED_SITES = {
    "breast": r"breast|mamma\w*|c50",
    "prostate": r"prostat\w+|c61",
    "colorectal": r"colorect\w+|colon|rect(um|al)|bowel|crc|c18|c19|c20",
    "cervical": r"cervi(x|cal)|c53",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Incidence(Tabulated):
    """Cases in an unscreened population, by age. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``age`` and ``age_end`` (50-54 is 50 and 55), ``cases``, ``population`` (person-years) and
        any further columns. If `staged`, ``stage`` is one of `stages` or unknown, and rows that
        differ only in it share one population.
    rows : array of int
        Each row's number in the file; the first, for a sum of several.
    """

    kind: ClassVar[str] = "incidence"

    @property
    def cases(self) -> int:
        """The number of cases."""
        return int(self.table["cases"].sum())

    @property
    def people(self) -> int:
        """The person-years, rounded."""
        table = self.without_stage().table
        if self.sites:
            # Every site's cases arise among the same people.
            table = table.drop_duplicates([c for c in table if c not in (SITE, "cases")])
        return round(table["population"].sum())

    @property
    def sites(self) -> tuple[str, ...]:
        """The cancers in the column ``site``, if it has more than one."""
        sites = tuple(map(str, self.table[SITE].unique())) if SITE in self.table else ()
        return sites if len(sites) > 1 else ()

    @property
    def screen_detected(self) -> int:
        return 0

    @property
    def interval_cancers(self) -> int:
        """All the cases, since each is taken to have surfaced clinically."""
        return self.cases

    def _totals(self) -> str:
        return f"{self.cases:,} cases in {self.people:,} person-years"

    def _unstaged(self) -> Self:
        table, kept = stage_rows.summed(self.table)
        return replace(self, table=table, rows=self.rows[kept])


def is_incidence(table: Table, options: Options) -> bool:
    """Whether a table has cases with their population, and nothing about screens."""
    found = table.recognise(names.INCIDENCE, registry.hints(table, names.INCIDENCE, options))
    if "source" in table.recognise(names.RATES, options.columns):
        return False
    words = {word for column in table.columns for word in names.words(column)}
    aged = "age" in found
    cases = "cases" in found or (aged and "cases" in words)
    rate = aged and ("rate" in found or bool({"rate", "rates"} & words))
    population = "population" in found or (aged and "population" in words)
    timed = {"start", "end"} <= table.recognise(names.RATES, options.columns).keys()
    cases = cases or len(_stage_columns(table, options)) > 1
    alone = aged and "rate" in found and names.base(found["rate"][0]) is not None
    return alone or (cases + rate + population >= 2 and (aged or not timed))


def read_incidence(table: Table, options: Options) -> Incidence:
    """Interpret and check a registry's incidence."""
    if SITE in options.columns:
        column = table.require(options.columns[SITE])
        table.replace_column(column, SITE, table.cells[column])
    for column in table.recognise({"population": ""}, options.columns).get("population", []):
        if table.is_text(column) and column not in table.mapped:
            # The IARC's tables call a registry or a country a population.
            table.replace_column(column, f"{column} (area)", table.cells[column])
    table = _stages_down(table, options)
    found = table.match(names.INCIDENCE, registry.hints(table, names.INCIDENCE, options))
    if "age" not in found:
        raise table.error(
            "this is incidence with no age, but onset is learnt from how incidence changes with "
            "age. Export the counts again by age group; an age-adjusted rate will not do. "
            f"{table.what_it_has()}"
        )
    if len(found.keys() & {"cases", "population", "rate"}) < 2:
        if found.keys() & {"cases", "population", "rate"} == {"rate"}:
            raise table.error(
                "a rate does not say how sure it is, without the cases or the population. If a "
                f"column holds either, map it with columns= (--column). {table.what_it_has()}"
            )
        table.need(found, "cases", "population")
    _refuse_rival_rates(table, found, options)
    stage_column = registry.stage_column(table, found, options)
    groups = registry.group_columns(table, {*found.values(), stage_column})
    registry.refuse_several_sites(table, [c for c in groups if c != SITE], by_site=True)
    _warn_if_screened(table, groups, found)
    _check_not_deaths(table, groups, found)
    measures = [found[name] for name in ("cases", "population", "rate") if name in found]
    table = table.take(~marked_rows(table, measures))
    _name_unknown_code(table, found)
    table = registry.without_all_ages(table, found["age"], found.get("cases"))
    ages = bands.closed(table, found["age"], bands.read_bands(table, found), options.last_age)
    table.refuse(np.isnan(ages.start), "the age is missing.", found["age"])
    if "age_end" not in found:
        ages = bands.whole_years(table, found["age"], ages)
    bands.warn_if_wide(table, ages)
    cases, population = _cases_and_population(table, found)
    frame = pd.DataFrame({"age": ages.start, "age_end": ages.end, "cases": cases})
    frame = frame.assign(population=population, **{c: table.values(c) for c in groups})

    cell = stage_rows.cells_of(frame, ["age", "age_end", *groups])
    kept, labels = np.arange(len(frame)), ()
    column = found.get("population") or found["rate"]
    if stage_column:
        if "population" not in found:
            # The largest count gives the population with the least error from a rounded rate.
            population = population[frame["cases"].groupby(cell).transform("idxmax")]
        frame["population"] = stage_rows.shared_exposure(table, column, population, cell)
        counted = found.get("cases") or found["rate"]
        by_stage = stage_rows.by_stage(table, stage_column, options, cell, cases, counted)
        frame, kept = stage_rows.stacked(frame, cell, by_stage)
        labels = tuple(by_stage.columns[:-1])
    table = table.take(kept)
    table.refuse(~(frame["population"] > 0).to_numpy(), "the population must be above 0.", column)
    cause = "this is more than one case for each person-year. Is the population in thousands?"
    if "population" in found:
        cause += f" If so, give {mapping(_IN_THOUSANDS, column)}."
    table.refuse((frame["cases"] > frame["population"]).to_numpy(), cause, column)
    for group in groups:
        table, frame = _without_group_total(table, frame, group)
        _refuse_shared_years(table, frame, group)
        if group != SITE:
            table, frame = _parts_added(table, frame, group)
    _check_overlap(table, frame, found["age"])
    _warn_if_implausible(table, frame, found)
    _warn_of_spike(table, frame, [each for each in groups if each in frame])
    incidence = Incidence(
        name=table.name,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        stages=labels,
        table=frame.reset_index(drop=True),
        rows=table.rows,
    )
    return incidence.without_stage() if options.ignore_stage else incidence


def _stage_columns(table: Table, options: Options) -> dict[str, str]:
    """Find the columns such as "Distant" or "Cases, stage II", and give each one's stage."""
    bare = {c: re.sub(r"\b(cases|count|n)\b", "", " ".join(names.words(c))) for c in table.columns}
    labels = {c: text.strip() for c, text in bare.items() if text.strip() not in ("", "stage", "x")}
    own = {" ".join(names.words(label)): label for label in options.stages}
    return {
        c: own.get(x, x)
        for c, x in labels.items()
        if not x.isdigit() and (x in own or stages.meaning(x))
    }


def _stages_down(table: Table, options: Options) -> Table:
    """Give a row for each stage, if the table has a column for each."""
    across = {
        c: x for c, x in _stage_columns(table, options).items() if c not in options.columns.values()
    }
    if all(stages.meaning(x) in ("all", "unknown") for x in across.values()):
        return table
    if any(table.values(column).dtype == object for column in across):
        return table
    table.note(f"The stages run across the columns: {listing([*map(repr, across)], 12)}.")
    total = table.recognise(names.INCIDENCE, options.columns).get("cases", [])
    return table.stacked(across | dict.fromkeys(total[:1], "all"), "stage", "cases")


def _cases_and_population(table: Table, found: Mapping[str, str]) -> tuple[Array, Array]:
    """Read both, or work one out from the other and the rate."""
    rate = population = np.full(len(table), np.nan)
    if column := found.get("population"):
        population = registry.read_people(table, column)
    if "cases" in found:
        cases = table.counts(found["cases"])
        if "population" in found:
            _check_rate(table, found, cases, population)
            return cases.astype(np.int64), population
    per = names.base(found["rate"])
    if per is None and (per := names.base(" ".join(re.findall(r"per [\d,. ]+", table.titles)))):
        table.note(f"{found['rate']!r} is per {per:,.0f}, as the text around the table says.")
    if per is None:
        per = 1e5
        table.warn(
            f"{found['rate']!r} is taken to be per 100,000 a year. Say so, or give its true base, "
            f"as in {mapping('rate per 100,000', found['rate'])}."
        )
    rate = table.numbers(found["rate"]) / per
    table.refuse(rate < 0, "a rate cannot be negative, but this is {}.", found["rate"])
    if "population" in found:
        table.refuse(np.isnan(population), "the value is missing.", found["population"])
        table.note("The cases are the rate times the population, rounded.")
        return (rate * population).round().astype(np.int64), population
    table.note("The population is the cases divided by the rate.")
    if (rate == 0).any():
        cause = "a rate of 0 does not tell the population. To leave such ages out, give"
        table.refuse(rate == 0, f"{cause} {table.leave_out(rate == 0)}.", found["rate"])
    return cases.astype(np.int64), cases / rate


def _name_unknown_code(table: Table, found: Mapping[str, str]) -> None:
    """Read the age code 19 as unknown if it has no population, as the IARC's files have it."""
    coded = table.text(found["age"]) == "19"
    if "population" in found and coded.any() and "20" not in table.text(found["age"]):
        people = table.take(coded).numbers(found["population"], blank=True)
        if not np.nan_to_num(people).any():
            table.cells[found["age"]] = np.where(coded, "unknown", table.text(found["age"]))


def _refuse_rival_rates(table: Table, found: Mapping[str, str], options: Options) -> None:
    """Refuse to choose among rates, where one must stand in for the cases or the population."""
    if "rate" in options.columns or {"cases", "population"} <= found.keys():
        return
    for other in [c for c in registry.rate_columns(table) if c not in found.values()]:
        if not np.array_equal(table.text(other), table.text(found["rate"])):
            raise table.error(
                f"both {found['rate']!r} and {other!r} may be the rate at each age. Choose one, "
                f"as in {mapping('rate', found['rate'])}."
            )


def _warn_if_implausible(table: Table, frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    """Warn of a level or an age curve of incidence that no population has."""
    by_age = frame.groupby("age")[["cases", "population"]].sum()
    rate = by_age["cases"] / by_age["population"]
    highest = (frame["cases"] / frame["population"])[frame["cases"] >= stages.MANY].max()
    if highest > _HIGHEST_RATE or 0 < rate.max() < _LOWEST_RATE:
        column = found.get("population")
        advice = f"Check the base of {found.get('rate')!r}."
        if column and "cases" in found:
            advice = "The population must be the person-years of the whole period."
            if highest > _HIGHEST_RATE:
                advice += f" If it is in thousands, give {mapping(_IN_THOUSANDS, column)}."
        peak = highest if highest > _HIGHEST_RATE else rate.max()
        shown = f"{1e5 * peak:,.0f}" if peak > 1e-4 else f"{1e5 * peak:.2g}"
        table.warn(f"incidence peaks at {shown} per 100,000, which is unlikely. {advice}")
    if np.ptp(rate.index) >= 15 and by_age["cases"].min() >= 100 and rate.max() < 1.02 * rate.min():
        table.warn(
            "incidence is the same at every age, which no cancer's is. A rate or a population may "
            "be that of all ages together."
        )


def _warn_of_spike(table: Table, frame: pd.DataFrame, groups: list[str]) -> None:
    """Warn of one wrong cell, which a model with overdispersion would take for noise."""
    cells = frame[["age", "cases", "population"]].assign(row=table.rows, group=0)
    if groups:
        cells["group"] = frame.groupby(groups, dropna=False).ngroup()
    by_age = cells.groupby(["group", "age"])
    root, people = np.sqrt(by_age["cases"].sum()), by_age["population"].first()
    # The rate's limits at three standard errors, since a count's square root has one of a half.
    low, high = np.maximum(root - 1.5, 0) ** 2 / people, (root + 1.5) ** 2 / people
    above = low > _SPIKE * _neighbours(high).max(axis=1, skipna=False)
    below = high < _neighbours(low).min(axis=1, skipna=False) / _SPIKE
    if len(rows := by_age["row"].first()[above | below]):
        table.warn(
            f"incidence in {name_rows(rows.to_numpy())} is over {_SPIKE:g} times above or below "
            "that at the ages on both sides. Check the cases and the population there."
        )


def _neighbours(by_age: pd.Series) -> pd.DataFrame:
    return pd.concat([by_age.groupby("group").shift(side) for side in (1, -1)], axis=1)


def _check_rate(table: Table, found: Mapping[str, str], cases: Array, population: Array) -> None:
    """Set a printed rate against the counts, which shows a population for the wrong period."""
    if "rate" not in found or found.get("cases") in table.origins:
        return
    if (rate := table.values(found["rate"])).dtype == object:
        return
    usable = (cases >= 20) & (rate > 0) & (population > 0)
    if not usable.any():
        return
    implied = float(np.median(rate[usable] * population[usable] / cases[usable]))
    stated = names.base(found["rate"])
    if not any(0.8 < implied / per < 1.25 for per in ([stated] if stated else [1, 1e3, 1e5, 1e6])):
        table.warn(
            f"the cases over the population are {(stated or 1e5) / implied:.3g} times "
            f"{found['rate']!r}. The population must be the person-years of the whole period in "
            "which the cases were counted. For the rate to give it, leave it out with "
            f"{mapping(UNUSED, found['population'])}."
        )


def _warn_if_screened(table: Table, groups: list[str], found: Mapping[str, str]) -> None:
    labels = [text for column in groups for text in pd.unique(table.text(column))[:50]]
    text = " ".join(names.words(" ".join([table.name, table.sheet, *table.columns, *labels])))
    text = " ".join([text, *names.words(table.titles)])
    if re.search(r"\b(unscreened|before screening|pre ?screening|no screening)\b", text):
        return
    ours = "cases" if "cases" in found else "population"
    for site, pattern in _SCREENED_SITES.items():
        if re.search(rf"\b(?:{pattern})\b", text):
            table.warn(
                f"where {site} screening is offered, a registry's incidence already includes it, "
                "but the model takes nobody to be screened. Use years or ages without screening; "
                f"if these are, give {mapping(f'{ours} (unscreened)', found[ours])}."
            )
            return


def _check_not_deaths(table: Table, groups: list[str], found: Mapping[str, str]) -> None:
    """Refuse rows of deaths or prevalence among those of incidence, and doubt a title of deaths."""
    labels = {group: pd.unique(table.text(group))[:50] for group in groups}
    for group, own in labels.items():
        cases = [x for x in own if _NEW_CASES.search(x)]
        if cases and len(own) > 1 and any(map(_NOT_NEW_CASES.search, own)):
            flag = quoted(f"{group}={cases[0]}")
            raise table.error(
                f"the table holds several measures: {listing([*map(repr, own)], 8)}. Choose the "
                f"new cases, as in select={ {group: cases[0]} } (--select {flag}).",
                column=group,
            )
    ours = "cases" if "cases" in found else "rate"
    text = " ".join([table.titles, table.sheet, *(x for own in labels.values() for x in own)])
    said = found[ours] in table.mapped or _NEW_CASES.search(f"{found[ours]} {text}")
    if not said and (word := _NOT_NEW_CASES.search(text)):
        table.warn(
            f"the table speaks of {word[0]!r}, but {found[ours]!r} is read as new cases. If that "
            f"is right, give {mapping(ours, found[ours])}."
        )


def _without_group_total(
    table: Table, frame: pd.DataFrame, group: str
) -> tuple[Table, pd.DataFrame]:
    """Leave out a group, such as "Male and female" or 1973-2011, that holds the others."""
    totals = frame.groupby(group, dropna=False)["cases"].sum()
    for value, total in totals.items():
        adds_up = total == totals.sum() - total > 0 and len(totals) > 2
        if len(totals) > 1 and (adds_up or means_everyone(str(value))):
            rows = (frame[group] == value).to_numpy()
            table.note(f"{value!r} in {group!r} holds the other groups, and is left out.")
            return table.take(~rows), frame[~rows]
    return table, frame


def _refuse_shared_years(table: Table, frame: pd.DataFrame, group: str) -> None:
    """Refuse periods such as 2000-2004 and 2001, whose cases would count twice."""
    found = {x: _PERIOD.fullmatch(str(x)) for x in frame[group].unique()}
    spans = sorted((int(m[1]), int(m[2] or m[1]), str(x)) for x, m in found.items() if m)
    for (start, end, one), (following, last, other) in itertools.pairwise(spans):
        # 2000-2005 may be followed by 2005-2010.
        if following < end or (following == end and (start == end or following == last)):
            both = frame[frame[group].astype(str).isin([one, other])]
            keys = [c for c in frame if c not in (group, "cases", "population")]
            if both.duplicated(keys).any():
                wider = one if end - start > last - following else other
                raise table.error(
                    f"the years {one} and {other} overlap, so cases would count twice. Leave one "
                    f"out, as in select={ {f'{group}!': wider} } "
                    f"(--select {quoted(f'{group}!={wider}')}).",
                    column=group,
                )


def _parts_added(table: Table, frame: pd.DataFrame, group: str) -> tuple[Table, pd.DataFrame]:
    """Add up the cases over a column, such as histology, whose groups have one population."""
    keys = [name for name in frame if name not in (group, "cases", "population")]
    cell = stage_rows.cells_of(frame, keys)
    sizes = frame["population"].groupby(cell).agg(["size", "nunique"])
    said = group.endswith(f"({PARTS})")
    if said and (sizes["nunique"] > 1).any():
        raise table.error("the parts of one set of people must share a population.", column=group)
    if (sizes["size"] == 1).all() or (sizes["nunique"] > 1).any():
        return table, frame
    if registry.splits_people(group) and not said:
        return table, frame
    values = listing([*map(repr, frame[group].unique().tolist())])
    if not (said or (frame["population"] % 1000).any()):
        table.warn(
            f"{values} in {group!r} have equal populations, and are taken as different people. If "
            f"they are kinds of case among the same people, give {mapping(PARTS, group)}."
        )
        return table, frame
    table.note(f"{values} in {group!r} share one population, so their cases are added up.")
    if not (said or _OF_TUMOURS.search(group)):
        table.warn(
            f"{values} in {group!r} are added up, as kinds of case among the same people. If that "
            f"is right, give {mapping(PARTS, group)}; if not, {table.how_to_select([group])}"
        )
    first = np.unique(cell, return_index=True)[1]
    cases = frame["cases"].groupby(cell).sum().to_numpy()
    return table.take(first), frame.iloc[first].drop(columns=group).assign(cases=cases)


def _check_overlap(table: Table, frame: pd.DataFrame, column: str) -> None:
    keys = [name for name in frame if name not in ("age", "age_end", "cases", "population")]
    clash = bands.first_overlap(frame, stage_rows.cells_of(frame, keys))
    if clash:
        cause = f"these ages overlap those of {name_rows(table.rows[clash[:1]])}."
        raise table.repeated(cause, clash[1], column)
