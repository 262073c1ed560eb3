"""The few differences between the PyMC 5 and PyMC 6 generations of our dependencies."""

from __future__ import annotations

import inspect
from importlib import metadata
from platform import python_version
from typing import Any

from bayescreen import __version__


def low_rank() -> dict[str, Any]:
    """The argument that turns on nutpie's low-rank mass matrix."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def group(trace: Any, name: str) -> Any:
    """One group of an InferenceData or a DataTree, as a Dataset."""
    found = trace[name]
    return found.to_dataset() if hasattr(found, "children") else found


def versions() -> dict[str, str]:
    """The versions on which a seed's result depends."""
    packages = ("pymc", "pytensor", "nutpie", "arviz-stats", "numba", "numpy", "scipy")
    found = {name: metadata.version(name) for name in packages}
    return {"bayescreen": __version__, "python": python_version(), **found}
