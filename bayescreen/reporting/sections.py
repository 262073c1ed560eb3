"""The parts of a report that every kind of fit has."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
import tomli_w

from bayescreen.inference.fit import Fit
from bayescreen.reporting import diagnostics, methods, words
from bayescreen.reporting.page import Code, Section, Verdict, render

_HEADLINES = {
    "pass": "This fit passed every check. Its estimates hold as far as the model's form is right.",
    "caution": "Use these estimates with care, for the reasons below.",
    "fail": "Do not use these estimates yet.",
}


def page(
    fit: Fit,
    title: str,
    results: Sequence[Section],
    before: Sequence[Section] = (),
    first: Sequence[Section] = (),
) -> str:
    """A fit's whole report. `first` follows the findings; `before` and `results`, the checks."""
    sections = [estimates(fit), *first, checks(fit), *sampler(fit), *before, *counts(fit)]
    return render(title, fit.heading(), verdict(fit), [*sections, *results, repeat(fit)])


def verdict(*fits: Fit) -> Verdict:
    """Whether to believe one or more fits, in plain words."""
    level = next(each for each in ("fail", "caution", "pass") if each in [f.verdict for f in fits])
    reasons = [f"{f.model.title}: {w}" if len(fits) > 1 else w for f in fits for w in f.warnings]
    sampled = [fit.checks.get("convergence") for fit in fits]
    if level == "caution" and all(each and each.verdict == "pass" for each in sampled):
        reasons.append("The sampler itself converged.")
    if any(source.simulated for fit in fits for source in fit.provenance):
        reasons.append("The data are simulated.")
    return Verdict(level, _HEADLINES[level], [*map(words.in_words, reasons)])


def estimates(fit: Fit, title: str = "Findings") -> Section:
    """The findings, what was assumed, and then the parameters behind them."""
    what = (
        "Each estimate is the average of the posterior draws, with a 95% equal-tailed interval. "
        "Where a long tail makes that average unreliable, it is the middle draw. A finding "
        "rests on the prior if other plausible priors would move it."
        if fit.method == "nuts"
        else "Maximum likelihood estimates with 95% profile intervals, unless noted."
    )
    parameters = Section("The parameters behind them", [fit.overview()])
    found = words.findings(fit.leading()[1])
    return Section(title, [what, found, [*map(words.in_words, fit.notes)], parameters])


def checks(fit: Fit, title: str = "Checks") -> Section:
    """Each check's verdict and sentence, with its table folded away."""
    verdicts = [(c.name, c.verdict, words.in_words(c.message)) for c in fit.checks.values()]
    tables = [Section(f"Figures for {c.name}", [c.table]) for c in fit.checks.values()]
    return Section(
        title, [pd.DataFrame(verdicts, columns=["check", "verdict", "finding"]), *tables]
    )


def sampler(fit: Fit) -> list[Section]:
    """ArviZ's diagnostics, and prior against posterior. A maximum likelihood fit has neither."""
    if fit.method != "nuts":
        return []
    divergences = "not recorded" if fit.divergences is None else fit.divergences
    has_energy = "sample_stats" in fit.idata and "energy" in fit.idata["sample_stats"]
    worst = fit.checks["convergence"].table
    convergence = [
        f"Largest R-hat {worst['r_hat'].max():.3f}; smallest bulk ESS "
        f"{worst['ess_bulk'].min():,.0f} and tail ESS {worst['ess_tail'].min():,.0f}. "
        f"Divergences: {divergences}. In the rank plot, chains that agree stay near zero. In the "
        "energy plot, the two densities should be about equally wide.",
        diagnostics.plot_ranks(fit) if fit.settings["chains"] > 1 else None,
        diagnostics.plot_energy(fit) if has_energy else None,
    ]
    overlap = (
        "Where a posterior looks like its prior, the estimate is an assumption and no finding."
    )
    return [
        Section("Convergence", convergence),
        Section("Prior against posterior", [overlap, diagnostics.plot_priors(fit)]),
    ]


def counts(fit: Fit, title: str = "Observed against predicted") -> list[Section]:
    """The predictive check, if the model has one."""
    if "misfit" not in fit.checks:
        return []
    check = fit.checks["misfit"]
    plots = [diagnostics.plot_counts(rows) for _, rows in check.table.groupby("by", sort=False)]
    return [Section(title, [check.message, *plots])]


def repeat(fit: Fit, title: str = "Methods") -> Section:
    """A paragraph for a paper; then the data, the model, the seed and the versions."""
    data = []
    for source in fit.provenance:
        totals = ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in source.totals.items())
        data += [f"Data: {source}, {source.kind}. {totals}", [*source.notes], source.citation]
    settings = {k: v for k, v in fit.settings.items() if k != "versions" and "seconds" not in k}
    shown = {"method": fit.method} | settings | fit.settings["versions"]
    lines = "\n".join(f"{name} = {value}" for name, value in shown.items())
    model = Code(tomli_w.dumps(fit.model.to_dict()))
    details = [*data, "The model:", model, "Settings and versions:", Code(lines)]
    return Section(title, [methods.paragraph(fit), Section("To repeat this fit", details)])
