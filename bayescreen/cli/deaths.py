"""The flags that turn diagnoses into deaths and costs, which several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer.models import OptionInfo

from bayescreen.cli import options as o
from bayescreen.cli import reading
from bayescreen.errors import InputError

if TYPE_CHECKING:
    from bayescreen.inference.fit import Fit
    from bayescreen.natural_history.outcomes.sources import Source


def _deaths(text: str, metavar: str) -> OptionInfo:
    return o.flag(text, metavar, "Deaths and costs")


def _survival(text: str, metavar: str) -> OptionInfo:
    return o.flag(text, metavar, "Reading the survival table")


LifeTable = Annotated[str, o.flag(o.LIFE_TABLE, "NAME|FILE", "Deaths from other causes")]
Attendance = Annotated[
    float, o.flag("The chance of attending each screen, such as 0.8.", "CHANCE", o.SCHEDULES)
]
CureAfter = Annotated[
    float | None,
    _deaths(
        "Years from the clinical date after which nobody dies of the cancer, such as 10. "
        "Default: the table's last hazard goes on.",
        "YEARS",
    ),
]
MostDraws = Annotated[int, o.flag("Use at most this many draws, such as 4000.", "N", o.SOURCE)]
Survival = Annotated[
    Path | None,
    _deaths(
        "A table of years and survival after diagnosis, such as survival.csv; adds deaths "
        "averted. Default: none.",
        "FILE",
    ),
]
HazardRatio = Annotated[
    str | None,
    _deaths(
        "What detection at a screen does to the hazard of death, beyond stage: 0.8, a 95% "
        "range such as 0.6-0.95, or the fit.nc of corrected survival. It acts on the "
        "screen-detected alone, so it is not a trial's mortality ratio: 0.8 gives far fewer "
        "than 20% fewer deaths. Default: 1.",
        "X|LOW-HIGH|FIT",
    ),
]
Horizon = Annotated[
    float | None,
    _deaths(
        "Count diagnoses by stage, deaths and costs up to this age, such as 85, and hold no "
        "screens from it on. Default: for life.",
        "AGE",
    ),
]
Costs = Annotated[
    Path | None,
    _deaths("Costs and disutilities, such as costs.toml; adds ICERs. Default: none.", "FILE"),
]
Seed = Annotated[int, _deaths("For the draws of uncertain survival and costs, such as 1.", "N")]
LateFrom = Annotated[
    str | None,
    _survival(
        "The first late stage, such as III or distant; none gives one curve. Default: the fit's.",
        "STAGE",
    ),
]
SurvivalSheet = Annotated[
    str | None, _survival("The sheet or R object, such as Lung. Default: the only one.", "NAME")
]
SurvivalColumn = Annotated[
    list[str] | None, _survival("Name a column by hand, such as survival=CSS.", "OURS=YOURS")
]
SurvivalSelect = Annotated[
    list[str] | None, _survival("Read only these rows, such as Sex=Male.", "COLUMN=VALUE")
]
SurvivalWeights = Annotated[
    Path | None,
    _survival(
        "Cases by stage, such as incidence.csv, to pool the stages of a table with no n. "
        "Default: none.",
        "FILE",
    ),
]


def survival(
    source: "Source",
    path: Path | None,
    late_from: str | None,
    sheet: str | None,
    column: list[str] | None,
    select: list[str] | None,
    weights: Path | None,
) -> Any:
    """Read the survival table as a source's model needs it; for several sites, one for each."""
    from bayescreen.examples import EXAMPLES, example
    from bayescreen.natural_history.outcomes import sources
    from bayescreen.natural_history.outcomes.policies.survival import own_stages, read_survival

    disease = sources.as_draws(source)[0].disease
    if path is None:
        if (late_from and not own_stages(disease.labels)) or sheet or column or select or weights:
            raise InputError("--late-from and the flags --survival-... need --survival.")
        return None
    if str(path) in EXAMPLES and str(path).endswith("-survival") and not path.exists():
        return example(str(path))
    columns = reading.mapped(column, "--survival-column")
    rows = reading.selection(select, "--survival-select")
    try:
        options = {"weights": weights, "sheet": sheet, "columns": columns, "select": rows}
        return reading.advising(read_survival(path, disease, late_from, **options), "survival")
    except InputError as error:
        raise InputError(reading.with_prefix(str(error), "survival")) from None


def hazard_ratio(given: str | None) -> "str | Fit | None":
    """Load a saved fit, or its folder. A number or a range is left for the library to read."""
    import bayescreen as bs

    if given is None:
        return None
    path = Path(given, "fit.nc") if Path(given, "fit.nc").is_file() else Path(given)
    return bs.load(path) if path.suffix == ".nc" or path.is_file() else given
