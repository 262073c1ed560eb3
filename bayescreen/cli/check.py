"""`bayescreen check`."""

from typing import TYPE_CHECKING, Annotated

from bayescreen.cli import common
from bayescreen.cli import options as o
from bayescreen.cli.predict import predicting
from bayescreen.cli.reading import takes_data

if TYPE_CHECKING:
    from bayescreen.data import Data

ModelFile = Annotated[
    str | None,
    o.flag(
        "A fit.nc, a model file, or a name such as wu2007, to try the data against. Default: none.",
        "FILE|NAME",
        o.MODEL,
    ),
]

_TOTALS = (
    "people",
    "screen_detected",
    "interval_cancers",
    "staged",
    "stages",
    "late_from",
    "simulated",
    "citation",
)


@predicting(lambda given: bool(common.saved_fit(given["model"])))
@takes_data()
def command(data: "Data", model: ModelFile = None, json: o.Json = False) -> None:
    """Say how the data were read.

    With a fit or a fully fixed model, also set observed cases against expected ones.

    Example: bayescreen check programme.xlsx --first-age 50 --years-to-next 2
    """
    import bayescreen as bs
    from bayescreen.data import Incidence, PopulationTable
    from bayescreen.support.display import shown

    notes, expected, log_likelihood = list(data.notes), None, None
    if assumption := getattr(data, "assumption", ""):
        notes += [assumption] if assumption not in notes else []
    warnings = data.warnings
    if fit := common.saved_fit(model):
        predicted = bs.predict(bs.load(fit), data)
        expected, notes, warnings = predicted.summary(), list(predicted.notes), predicted.warnings
    elif model:
        chosen = bs.Model.load(model)
        if chosen.resolve(chosen.prepare(data)).layout.free.size:
            notes.append("The data suit the model. It has priors, so nothing is expected yet.")
        else:
            expected, log_likelihood = chosen.expected(data), chosen.log_likelihood(data)
    if json:
        document: dict[str, object] = {"name": data.name, "kind": data.kind}
        document |= {key: getattr(data, key, None) for key in _TOTALS}
        document |= {"notes": notes, "warnings": warnings, "log_likelihood": log_likelihood}
        if isinstance(data, Incidence):
            document |= {"cases": data.cases, "person_years": data.people}
        if isinstance(data, PopulationTable):
            document["people"] = float(data.people.sum())
        if expected is not None:
            document["expected"] = expected
        common.print_json(document)
        return
    common.say(repr(data).strip("<>"))
    if hasattr(data, "table") and getattr(data, "with_ones", None) is None:
        common.say(shown(data.table).to_string(index=False, max_rows=24))
    for note in filter(None, [*notes, data.citation]):
        common.say(f"- {note}")
    for warning in warnings:
        common.say(f"Warning: {warning}")
    if expected is not None:
        common.say("\nObserved and expected cases, with 95% predictive intervals")
        common.say(shown(expected).to_string(index=False))
    if log_likelihood is not None:
        common.say(f"Log-likelihood: {log_likelihood:.6f}")
