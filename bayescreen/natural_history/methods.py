"""The main model in words, for a paper's methods."""

from __future__ import annotations

from bayescreen.families.base import Family
from bayescreen.inference.checks.general import listing
from bayescreen.natural_history.disease import Disease

_SCALES = {"onset": "proportional hazards", "sojourn": "accelerated time"}
_MECHANISMS = {
    "occult": "A share of the disease was occult: the test could never see it.",
    "length_bias": (
        "The chance of leaving the first stage for the next depended on that stage's length, "
        "through Frank's copula (length bias)."
    ),
    "accuracy_shift": (
        "The test's sensitivity before symptoms differed from that in known cancers by a shift in "
        "log odds."
    ),
}


def describe(disease: Disease, form: str | None = None) -> str:
    """Its families, its groups and covariates, and the `form` of its likelihood if known."""
    onset, sojourn, sensitivity = (
        _named(disease.of(section)[0].family) for section in ("onset", "sojourn", "sensitivity")
    )
    sentences = [
        "Disease was modelled as passing from a healthy through a preclinical to a clinical state "
        f"(Wu, Rosner and Broemeling 2007), with the families {onset} for the age at onset, "
        f"{sojourn} for the preclinical sojourn and {sensitivity} for the sensitivity."
    ]
    if disease.sojourn.indolent != 0:
        sentences.append("A share of onsets was indolent, and never turned clinical.")
    if len(disease.stages) > 1:
        sentences.append(
            f"The preclinical state was a chain of stages ({', '.join(disease.stages)}), and that "
            "sojourn and sensitivity were the first's. Of those who left a stage, a share entered "
            "the next and the rest were diagnosed. Each later stage had an exponential length and "
            "a sensitivity of its own (after Lange and colleagues 2024). Unknown stages were taken "
            "to be missing at random."
        )
    sentences += [text for section, text in _MECHANISMS.items() if disease.of(section)]
    if disease.precursors:
        sentences.append(
            f"Precursors ({listing(disease.stages[: disease.precursors])}) were never diagnosed "
            "clinically, and were removed if a screen found them."
        )
    if disease.sites:
        sentences.append(f"Each {disease.sites} was a different disease of the same people.")
    for part in disease.parts:
        for key, spec in part.groupings.items():
            pooled = ", with partial pooling" if spec.pooled else ""
            sentences.append(
                f"The parameter {part.variable(key)} differed by {spec.column}{pooled}."
            )
        if covariates := part.family.covariates:
            centred = [f"{each.column} (centred at {each.reference:.6g})" for each in covariates]
            scale = _SCALES.get(part.family.section, "the log odds")
            what = part.constant if part.family.section == "onward" else part.name
            sentences.append(f"The {what} depended on {listing(centred)}, through {scale}.")
    if any(getattr(part.family, "dispersion", 0) != 0 for part in disease.of("incidence")):
        sentences.append(
            "The registry's cases were negative binomial, to allow for overdispersion."
        )
    if any(getattr(part.family, "stage_trend", 0) != 0 for part in disease.of("incidence")):
        sentences.append("Its odds of a later stage had a log-linear trend in age of their own.")
    if form is None:
        return " ".join(sentences)
    condition = (
        "conditional on being undiagnosed at entry or at each screen"
        if form == "conditional"
        else "unconditional, as in Hijazy and Zempléni (2020)"
    )
    sentences.append(
        f"The likelihood was {condition}, with the onset integrated out by quadrature."
    )
    return " ".join(sentences)


def _named(family: Family) -> str:
    settings = [
        f"{key} {_figures(value)}" for key, value in family.settings().items() if value is not None
    ]
    return f"{family.name} ({'; '.join(settings)})" if settings else family.name


def _figures(value: object) -> str:
    values = value if isinstance(value, tuple) else (value,)
    return ", ".join(f"{each:.4g}" if isinstance(each, float) else str(each) for each in values)
