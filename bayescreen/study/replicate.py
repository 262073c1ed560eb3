"""One replicate: simulate a trial, fit a model to it, and keep the figures in a checkpoint."""

from __future__ import annotations

import hashlib
import json
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayescreen import __version__
from bayescreen.errors import BayescreenWarning, InputError
from bayescreen.files import write_text
from bayescreen.inference.fit import Fit
from bayescreen.inference.likelihood import thin
from bayescreen.inference.quantities import Quantity, columns
from bayescreen.inference.coordinates import Coordinates
from bayescreen.natural_history.model import Model
from bayescreen.natural_history.outcomes import simulation
from bayescreen.natural_history.outcomes.simulation import Trial, with_reference_age

FORMAT = 1
#: A rank is the number of this many posterior draws that lie below the truth.
RANKS = 99
_ANY_FAMILY = ("sojourn_mean", "sojourn_median", "sojourn_indolent")

Record = dict[str, Any]


@dataclass(frozen=True)
class Replicate:
    """Everything that decides one fit. `names` are those of the truth, design and model."""

    names: tuple[str, str, str]
    number: int
    seed: int
    truth: Model
    trial: Trial
    model: Model
    sampling: Mapping[str, Any]

    @property
    def file(self) -> str:
        """The checkpoint's name. It changes with anything that would change the result."""
        parts = [self.truth.to_dict(), asdict(self.trial), self.model.to_dict(), self.sampling]
        text = json.dumps([self.names, self.number, self.seed, *parts], sort_keys=True)
        return f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.json"


def run(task: Replicate) -> Record:
    """Every model meets the same data, and no seed depends on who runs the task or when."""
    truth_name, design_name, _ = (zlib.crc32(name.encode()) for name in task.names)
    rng = np.random.default_rng([task.seed, truth_name, design_name, task.number])
    record: Record = dict(zip(("truth", "design", "model"), task.names, strict=True))
    record |= {"replicate": task.number, "format": FORMAT, "version": __version__}
    truth = with_reference_age(task.truth, task.trial)
    priors = Coordinates.of_priors(truth.layout)
    values = priors.values(priors.draw(1, rng))
    try:
        groups = [(g, truth.disease.curves(values, g)) for g in truth.disease.combinations()]
        data = simulation.run(task.trial, groups, rng, truth=False)[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayescreenWarning)  # the record has the verdicts
            fit = task.model.fit(data, random_seed=rng, progressbar=False, **task.sampling)
    except (ValueError, ArithmeticError, RuntimeError) as error:
        return record | {"status": "failed", "error": str(error), "flags": [], "parameters": {}}
    flags = [name for name, check in fit.checks.items() if check.verdict != "pass"]
    outcome = {"status": _status(fit), "error": "", "flags": flags}
    return record | outcome | {"parameters": _against_truth(fit, truth, values)}


def _status(fit: Fit) -> str:
    """Short chains suit a study, so this is more lenient than a fit's own check."""
    if fit.method == "mle":
        return "unconverged" if fit.verdict == "fail" else "ok"
    mixed = (fit.checks["convergence"].table["r_hat"] < 1.05).all()
    return "ok" if mixed and fit.idata["sample_stats"]["diverging"].mean() < 0.01 else "unconverged"


def _against_truth(fit: Fit, truth: Model, values: Any) -> dict[str, Any]:
    split = truth.layout.split(values)
    every = [
        Quantity(v.name, split[v.name], coords=v.coords) for v in truth.layout.variables.values()
    ]
    true, draws, found = columns(every + truth.derived(split)), fit.draws, {}
    assert isinstance(fit.model, Model)
    # A parameter means the same only in the same family with the same settings.
    alike = [
        a.section for a, b in zip(truth.disease, fit.model.disease, strict=True) if a.same_form(b)
    ]
    for label, row in fit.summary().iterrows():
        own = draws[label].to_numpy()
        constant = fit.method == "nuts" and (own == own[0]).all()
        if label in true and label.startswith((*alike, *_ANY_FAMILY)) and not constant:
            value = float(true[label][0])
            ranked = fit.method == "nuts" and len(own) >= RANKS
            found[label] = {"true": value} | row[["estimate", "lower", "upper"]].to_dict()
            found[label]["rank"] = int((thin(own, RANKS) < value).sum()) if ranked else None
    return found


def save(record: Record, path: Path) -> None:
    """Write a checkpoint."""
    write_text(json.dumps(record, indent=1), path)


def load(path: Path) -> Record | None:
    """Read a checkpoint. One that is absent or damaged gives None, and is run again."""
    try:
        record = json.loads(path.read_text("utf-8"))
        version, complete = int(record["format"]), "parameters" in record
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if version > FORMAT:
        raise InputError(f"{path}: written by a later bayescreen, in format {version}. Upgrade.")
    return record if complete else None
