"""`bayescreen check`."""

from typing import Any

from bayescreen.cli import common
from bayescreen.cli import options as o
from bayescreen.cli.reading import takes_data


@takes_data()
def command(
    found: Any,
    model: o.Model = None,
    json: o.Json = False,
) -> None:
    """Say how the data were read. With a fixed model, set observed against expected."""
    from bayescreen.display import shown

    totals = ("people", "screen_detected", "interval_cancers", "staged", "simulated", "citation")
    result = {"name": found.name, "kind": found.kind, "log_likelihood": None}
    result |= {key: getattr(found, key, None) for key in totals} | {"notes": list(found.notes)}
    result["warnings"] = list(found.warnings)
    if found.kind == "incidence":
        result |= {"cases": found.cases, "person_years": found.people}
    if model:
        _against_model(found, model, result)
    if json:
        common.print_json(result)
        return
    common.say(repr(found).strip("<>"))
    if hasattr(found, "table"):
        common.say(shown(found.table).to_string(index=False, max_rows=24))
    for note in filter(None, [*result["notes"], found.citation]):
        common.say(f"- {note}")
    for warning in found.warnings:
        common.say(f"Warning: {warning}")
    if "expected" in result:
        common.say("\nObserved and expected cases, with 95% predictive intervals")
        common.say(shown(result["expected"]).to_string(index=False))
        common.say(f"Log-likelihood: {result['log_likelihood']:.6f}")


def _against_model(data: Any, source: str, result: dict[str, Any]) -> None:
    import bayescreen as bs

    model = bs.Model.load(source)
    if model.resolve(model.prepare(data)).layout.free.size:
        result["notes"].append(
            "The data suit the model. It has priors, so nothing is expected yet."
        )
    else:
        result |= {"log_likelihood": model.log_likelihood(data), "expected": model.expected(data)}
