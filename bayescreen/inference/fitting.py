"""From an estimate, by any method, to a checked fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescreen.inference import compat, findings, quantities
from bayescreen.inference.checks import general
from bayescreen.inference.checks.general import Check, Evidence, listing
from bayescreen.inference.checks.misfit import misfit
from bayescreen.inference.estimate import Estimate, Problem
from bayescreen.inference.findings import PriorWeight
from bayescreen.inference.fit import Fit
from bayescreen.inference.graphs import log_likelihood
from bayescreen.inference.likelihood import Predictions, thin
from bayescreen.inference.specification import Tables
from bayescreen.inference.storage.provenance import provenance


def finish(problem: Problem, estimate: Estimate, seed: int) -> Fit[Any]:
    """Work out the findings, and make the checks that do not depend on the method."""
    model, likelihood, method = problem.model, problem.likelihood, estimate.method
    evidence = Evidence(
        problem.data, likelihood, method, estimate.values, problem.prior_values, problem.rng
    )
    groups = estimate.groups | {"prior": problem.dataset(evidence.prior, 1)}
    common = []
    typical = estimate.values if method == "nuts" else estimate.values[[0] * 1000]
    if predictions := likelihood.predict(thin(typical, 1000), problem.rng):
        common.append(misfit(predictions, model.misfit_advice))
        groups |= _predictive_groups(predictions, method)
    if finer := likelihood.finer():
        some = thin(estimate.values, 24)
        coarse, fine = (log_likelihood(model.layout, each)(some) for each in (likelihood, finer))
        common.append(general.quadrature(fine - coarse, model.quadrature_advice))
    tables = model.tables(evidence)
    specific = model.checks(replace(evidence, checks={each.name: each for each in common}))
    done = {each.name: each for each in (*_reading(problem), *estimate.checks, *specific, *common)}
    answers, on_priors = _findings(problem, estimate, tables, done)
    notes = [*on_priors, *likelihood.notes, *estimate.notes]
    if problem.extended:
        notes.append(
            f"The PyMC model was extended with {listing(problem.extended)}, so this fit cannot be "
            "rebuilt from the model file alone."
        )
    return Fit(
        model=model,
        idata=xr.DataTree.from_dict(groups),
        method=method,
        checks=done,
        datasets=problem.data,
        provenance=tuple(map(provenance, problem.data)),
        settings={"seed": seed, **estimate.settings, "versions": compat.versions()},
        _summary=estimate.summary,
        notes=tuple(notes),
        tables=tables,
        extended=problem.extended,
        _findings=answers,
    )


def _findings(
    problem: Problem, estimate: Estimate, tables: Tables, done: dict[str, Check]
) -> tuple[pd.DataFrame, list[str]]:
    """The findings, and notes on their priors. The verdicts in `done` come to judge these."""
    model = problem.model
    answers = model.findings(estimate.values, tables)
    if estimate.method == "mle":
        columns = quantities.columns(model.quantities(estimate.values))
        return findings.of_maximum(answers, columns, estimate.summary), []
    prior = model.findings(thin(problem.prior_values, 500), tables)
    weight = PriorWeight.of(answers, prior, estimate.log_prior)
    done["prior overlap"] = weight.judge_overlap(done["prior overlap"])
    if "prior sensitivity" in done:
        done["prior sensitivity"] = weight.judge_sensitivity(done["prior sensitivity"])
    if done["convergence"].verdict == "fail":
        sampled = [each.as_quantity() for each in answers]
        sampled = [
            each for each in sampled if len(each.values) == len(estimate.values) and each.varies
        ]
        chains, stats = (
            estimate.groups["posterior"].sizes["chain"],
            estimate.groups.get("sample_stats"),
        )
        if sampled and not any(map(len, general.poorly_mixed(quantities.mixing(sampled, chains)))):
            parameters = done["convergence"].table.set_index("parameter")
            done["convergence"] = general.convergence(parameters, stats, True)
    on_ridge = {name for check in done.values() for name in check.prior_driven}
    noted = {"prior overlap": weight.repeated, "prior sensitivity": weight.moves}
    notes = [done[k].message for k, some in noted.items() if some and done[k].verdict == "pass"]
    return findings.of_posterior(answers, weight.doubted | on_ridge), notes


def _reading(problem: Problem) -> list[Check]:
    """A doubt about how the data were read is a doubt about the fit."""
    doubts = [(d.name, warning) for d in problem.data for warning in getattr(d, "warnings", ())]
    return [
        Check(
            "data" if i == 0 else f"data {i + 1}",
            "caution",
            warning,
            pd.DataFrame({"data": [name]}),
        )
        for i, (name, warning) in enumerate(doubts)
    ]


def _predictive_groups(predictions: Predictions, method: str) -> dict[str, xr.Dataset]:
    cells, replicated = predictions.cells, predictions.replicated
    coords = {"cell": np.arange(len(cells)), "outcome": ("cell", cells["outcome"].to_numpy(object))}
    groups = {
        "observed_data": xr.Dataset({"cases": ("cell", cells["observed"].to_numpy(int))}, coords)
    }
    if method == "nuts":
        groups["posterior_predictive"] = xr.Dataset(
            {"cases": (("chain", "draw", "cell"), replicated[None].astype(np.int32))},
            coords | {"chain": [0], "draw": np.arange(len(replicated))},
        )
    return groups
