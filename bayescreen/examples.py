"""Data sets that come with the package, each with its citation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayescreen.errors import unknown

if TYPE_CHECKING:
    from bayescreen.data import Counts, Histories, Rates

# Trial -> entry ages, and for each yearly round: screened, screen-detected, interval cancers.
_CNBSS = {
    "CNBSS-1": (
        45,
        [(25214, 98, 19), (22424, 39, 16), (22066, 44, 8), (21839, 52, 10), (14146, 26, 9)],
    ),
    "CNBSS-2": (
        55,
        [(19711, 142, 15), (17669, 66, 10), (17347, 43, 9), (17193, 54, 9), (9876, 28, 5)],
    ),
}
_CNBSS_CITATION = (
    "Canadian National Breast Screening Study: Miller, Baines, To and Wall, CMAJ 1992, 147:1459 "
    "and 147:1477. Counts as tabulated by Ryser and colleagues (GitHub mdryser/FH_Duke)."
)
_DRAISMA = (
    "Table I of Draisma and van Rosmalen, 'A note on the catch-up time method for estimating "
    "lead or sojourn time in prostate cancer screening', 2013."
)


def _published(name: str, rows: list[dict[str, Any]], citation: str, *notes: str) -> Any:
    import pandas as pd

    from bayescreen.data import read

    data = read(pd.DataFrame(rows))
    return replace(data, name=name, citation=citation, notes=(*notes, *data.notes))


def _cnbss(name: str, *trials: str) -> Counts:
    rows = [
        {
            "age": _CNBSS[trial][0],
            "round": number,
            "screened": screened,
            "screen_detected": detected,
            "interval_cancers": interval,
            "years_to_next": 1,
            "trial": trial,
        }
        for trial in trials
        for number, (screened, detected, interval) in enumerate(_CNBSS[trial][1], start=1)
    ]
    note = "Each trial's ten-year band of entry ages is taken at its midpoint."
    return _published(name, rows, _CNBSS_CITATION, note)


def _draisma(
    name: str, trial: str, control_years: float, counts: list[tuple[int, float]], note: str
) -> Rates:
    """Build rates from cases and rates per 1,000: control arm, first screen, then each year."""
    periods = [("control", 0, control_years), ("screen", 0, 0)]
    periods += [("interval", year, year + 1) for year in range(len(counts) - 2)]
    rows = [
        {"source": source, "start": start, "end": end, "cases": n, "exposure": 1000 * n / rate}
        for (source, start, end), (n, rate) in zip(periods, counts, strict=True)
    ]
    exposure = "Exposure is the published number of cases divided by the published rate."
    return _published(name, rows, f"{trial}, from {_DRAISMA}", exposure, note)


def _hip() -> Rates:
    return _draisma(
        "hip",
        "Health Insurance Plan trial of Greater New York",
        5,
        [(285, 1.87), (55, 2.73), (13, 0.61), (7, 1.03), (1, 0.31), (3, 1.16), (5, 2.25)],
        "The control arm is published as one total; it is taken to cover years 0 to 5.",
    )


def _erspc() -> Rates:
    return _draisma(
        "erspc",
        "ERSPC Rotterdam",
        10.6,
        [(1067, 5.26), (1078, 54), (17, 0.90), (10, 0.54), (24, 1.31), (24, 1.34)],
        "The control arm is published as one total for 12 years, over which its numbers fall; "
        "it is entered as years 0 to 10.6. That centres its person-years at 5.3, which is our "
        "choice: the paper gives no centre.",
    )


def _finnish() -> Histories:
    from bayescreen.survival.finnish import finnish_simulated

    return finnish_simulated()


#: Name -> the function that builds the example.
EXAMPLES: dict[str, Callable[[], Counts | Histories | Rates]] = {
    "cnbss": lambda: _cnbss("cnbss", "CNBSS-1", "CNBSS-2"),
    "cnbss1": lambda: _cnbss("cnbss1", "CNBSS-1"),
    "cnbss2": lambda: _cnbss("cnbss2", "CNBSS-2"),
    "hip": _hip,
    "erspc": _erspc,
    "finnish-simulated": _finnish,
}


def example(name: str) -> Counts | Histories | Rates:
    """Load a data set that comes with the package. Its ``citation`` says whom to credit.

    Parameters
    ----------
    name : str
        A key of `EXAMPLES`, such as ``"cnbss"`` (counts) or ``"hip"`` (rates).
    """
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    return EXAMPLES[name]()
