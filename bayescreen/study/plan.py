"""A study: truths × designs × fitted models × replicates."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from bayescreen.errors import InputError, blaming, unknown, warn
from bayescreen.files import PathLike, check_writable
from bayescreen.inference import model_file
from bayescreen.inference.base import check_options, whole
from bayescreen.natural_history.model import Model
from bayescreen.natural_history.outcomes.simulation import Trial
from bayescreen.parallel import open_executor, run_tasks
from bayescreen.study import replicate
from bayescreen.study.replicate import Replicate
from bayescreen.study.results import StudyResult, gather

_SAMPLING = {"method": "nuts", "draws": 500, "tune": None, "chains": 2, "starts": 4}
_MOST_FITS = 1_000_000


@dataclass(frozen=True)
class Study:
    """Trials simulated from known truths, and models fitted to each.

    Parameters
    ----------
    truths
        Name -> model. One with priors has new values drawn from them in each replicate.
    designs
        Name -> arguments of `simulate`: ``ages``, ``people``, ``rounds``, ``every``,
        ``attendance``, ``dropout``, ``histories``.
    models
        Name -> model to fit. If there are none, each truth is fitted by its own model, which is
        simulation-based calibration.
    replicates
        Trials for each truth and design.
    seed
        Decides every result.
    sampling
        ``method``, ``draws``, ``tune``, ``chains`` and ``starts``, as `Model.fit` takes them.
    """

    truths: Mapping[str, Any]
    designs: Mapping[str, Mapping[str, Any]]
    models: Mapping[str, Any] = field(default_factory=dict)
    replicates: int = 100
    seed: int = 0
    sampling: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for part in ("truths", "designs", "models", "sampling"):
            given = getattr(self, part)
            if not isinstance(given, Mapping) or (part in ("truths", "designs") and not given):
                raise InputError(f"{part} must be a table with named entries, as in [{part}.name].")
        for part in ("truths", "models"):
            vars(self)[part] = _models(part, getattr(self, part), Path())
        with blaming("sampling"):
            _check_keys(self.sampling, _SAMPLING)
            vars(self)["sampling"] = _SAMPLING | dict(self.sampling)
            check_options(**self.sampling)
        whole(self.seed, "seed", 0)
        cells = len(self.truths) * len(self._trials()) * max(len(self.models), 1)
        if whole(self.replicates, "replicates", 1) * cells > _MOST_FITS:
            raise InputError(f"too many fits: the limit is {_MOST_FITS:,}.")
        for name, model in (self.models or self.truths).items():
            if not model.disease.columns and not model.layout.free.size:
                raise InputError(f"{name} has no parameter to estimate. Name models to fit.")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a study file. Paths of models in it are relative to the file."""
        path = Path(path)
        with blaming(path.name):
            table = model_file.read_toml(path)
            _check_keys(table, inspect.signature(cls).parameters)
            for part in ("truths", "models"):
                if isinstance(table.get(part), Mapping):
                    table[part] = _models(part, table[part], path.parent)
            return cls(table.pop("truths", {}), table.pop("designs", {}), **table)

    def run(
        self,
        folder: PathLike | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> StudyResult:
        """Run every replicate that `folder` does not hold yet.

        Parameters
        ----------
        folder
            Each replicate is saved here as it ends, so a second run resumes the first. More
            replicates, designs or models may be added between runs.
        workers
            Local processes: by default one for each core, and with 1, none but this. A script
            that starts processes must call this under ``if __name__ == "__main__":``.
        scheduler
            The address of a Dask scheduler, in place of local processes.
        executor
            Any `concurrent.futures.Executor`, in place of both.
        progressbar
            Show progress on standard error.
        """
        tasks = {task.file: task for task in self._tasks()}
        records: dict[str, Any] = dict.fromkeys(tasks)
        if folder is not None:
            folder = Path(folder) / "checkpoints"
            check_writable(folder / next(iter(tasks)), overwrite=True)
            records = {name: replicate.load(folder / name) for name in tasks}
        if waiting := [task for name, task in tasks.items() if records[name] is None]:
            with open_executor(workers, scheduler, executor) as pool:
                options: Any = {"description": "Replicates", "progress": progressbar}
                for task, record in run_tasks(replicate.run, waiting, pool, **options):
                    records[task.file] = record
                    if folder is not None:
                        replicate.save(record, folder / task.file)
        drawn = {name for name, truth in self.truths.items() if truth.layout.free.size}
        result = gather(list(records.values()), drawn)
        warn(result.warnings)
        return result

    def _trials(self) -> dict[str, Trial]:
        trials = {}
        for name, design in self.designs.items():
            with blaming(f"designs.{name}"):
                if not isinstance(design, Mapping):
                    raise InputError("a design must be a table, with people, rounds and so on.")
                _check_keys(design, inspect.signature(Trial.read).parameters)
                trials[name] = Trial.read(**design)
        return trials

    def _tasks(self) -> list[Replicate]:
        cells = itertools.product(self.truths.items(), self._trials().items())
        return [
            Replicate((name, design, fitted), number, self.seed, truth, trial, model, self.sampling)
            for (name, truth), (design, trial) in cells
            for fitted, model in (self.models or {name: truth}).items()
            for number in range(1, self.replicates + 1)
        ]


def _models(part: str, given: Mapping[str, Any], folder: Path) -> dict[str, Model]:
    """Each is a model, a model file's table, a path, or a name."""
    found = {}
    for name, each in given.items():
        with blaming(f"{part}.{name}"):
            if isinstance(each, str | Path):
                each = Model.load(folder / each if (folder / each).is_file() else each)
            elif isinstance(each, Mapping):
                each = Model.from_dict(each)
            elif not isinstance(each, Model):
                raise InputError("give a model's table, its file or its name.")
            if part == "truths" and any(family.covariates for family in each.disease):
                raise InputError(
                    "a truth cannot have covariates, since a design gives them no values."
                )
            found[str(name)] = each
    return found


def _check_keys(table: Mapping[str, Any], valid: Mapping[str, Any]) -> None:
    for key in table:
        if key not in valid:
            raise unknown("key", key, valid)
