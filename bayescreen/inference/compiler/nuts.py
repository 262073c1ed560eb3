"""One run of nutpie's NUTS on a compiled density, with a thread for each core.

nutpie has no public way to take a C function, so this fills in the class that it makes for PyMC
models.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
import nutpie
from numba import types
from nutpie.compile_pymc import CompiledPyMCModel

from bayescreen.errors import SamplerError
from bayescreen.inference import compat
from bayescreen.inference.compiler.calling import pointer
from bayescreen.inference.compiler.linking import c_address
from bayescreen.inference.sampling.ridge import Straightened
from bayescreen.inference.sampling.run import STATISTICS, Run
from bayescreen.inference.sampling.transport import TAIL_SIZE, Transport, pulled_back
from bayescreen.support.arrays import Array
from bayescreen.support.fingerprint import fingerprint
from bayescreen.support.jit import cached
from bayescreen.support.parallel import cores

_SIGNATURE = types.int64(*[types.int64] * 5)


def run(
    density: Straightened,
    transport: Transport,
    *,
    chains: int,
    tune: int,
    draws: int,
    target_accept: float,
    seed: int,
    power: float = 1.0,
    surrogate: bool = False,
    scale_by_draws: bool = False,
    advance: Callable[[int], None] = lambda steps: None,
) -> Run:
    """Sample a density raised to a power. A seed gives the same draws on any number of cores.

    With `surrogate`, trajectories follow the gradient of a standard normal, not of the density.
    With `scale_by_draws`, the mass matrix comes from the draws alone, and not their gradients too.
    """
    arrays = (*transport, density.addresses, np.array([power]), density.ridges)
    counts = [len(transport.features), len(density.addresses), len(density.ridges), surrogate]
    table = np.array([0, *counts, *(each.ctypes.data for each in arrays)], np.int64)
    try:
        sampler = nutpie.sample(
            _model(density.size, table),
            draws=draws,
            tune=tune,
            chains=chains,
            cores=min(cores(), chains),
            seed=seed,
            target_accept=target_accept,
            # Shorter steps do not mend a surrogate's error, so tuning would shrink them without
            # end.
            maxdepth=3 if surrogate else 10,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # else Ctrl-C would return the draws so far, as if they were all
            **(_by_draws() if scale_by_draws else {}),
        )
        trace = _wait(sampler, table, advance)
    except BaseException as error:
        # A panic in Rust is not an Exception, and its class cannot be imported.
        if type(error).__name__ not in ("PanicException", "RuntimeError"):
            raise
        raise SamplerError(
            f"nutpie failed ({str(error).splitlines()[0]}). That happens where the posterior has "
            "no shape to follow. Give tighter priors or fixed values, or try sampler='pymc' "
            "(--sampler pymc)."
        ) from None
    y = compat.group(trace, "posterior")["y"].to_numpy()
    x, log_jacobian = transport.points(y.reshape(-1, density.size))
    stats = compat.group(trace, "sample_stats")[list(STATISTICS)].rename(STATISTICS).drop_attrs()
    stats["lp"] = (stats["lp"] - log_jacobian.reshape(chains, -1)) / power
    return Run(x.reshape(y.shape), stats)


def _by_draws() -> dict[str, Any]:
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "draw_diag"}
    return {"use_grad_based_mass_matrix": False}  # its name in nutpie 0.16.8


def _wait(sampler: Any, table: Array, advance: Callable[[int], None]) -> Any:
    done = 0
    try:
        while True:
            try:
                return sampler.wait(timeout=0.1)
            except TimeoutError:
                steps, done = int(table[0]) - done, int(table[0])
                advance(steps)
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def _model(size: int, table: Array) -> CompiledPyMCModel:
    density, record = _entry_points()
    given = {
        "compiled_logp_func": density,
        "compiled_expand_func": record,
        "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
        "user_data": table,
        "n_expanded": size,
        "shape_info": (["y"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"y": (size,)},
        "_coords": {},
        "dims": {},
    }
    return CompiledPyMCModel(
        **{f.name: given.get(f.name) for f in dataclasses.fields(CompiledPyMCModel)}
    )


@cache
def _entry_points() -> tuple[Any, Any]:
    return _c_function(_density), _c_function(_record)


def _c_function(function: Callable[..., int]) -> SimpleNamespace:
    jitted = numba.njit(function, error_model="numpy", no_cpython_wrapper=True)
    cached(jitted, lambda: fingerprint(function)).compile(_SIGNATURE.args)
    compiled = jitted.overloads[_SIGNATURE.args]
    return SimpleNamespace(address=c_address(compiled), code=compiled)


def _density(size: int, y: int, gradient: int, value: int, addresses: int) -> int:
    """nutpie takes a positive result as a point to turn back from."""
    table = numba.carray(pointer(addresses), 16, np.int64)
    features, width = table[1], table[1] + size + 1
    transport = Transport(
        numba.carray(pointer(table[5]), size, np.float64),
        numba.carray(pointer(table[6]), (size, size), np.float64),
        numba.carray(pointer(table[7]), (features, size + 1), np.float64),
        numba.carray(pointer(table[8]), size, np.int64),
        numba.carray(pointer(table[9]), (size, width), np.float64),
        numba.carray(pointer(table[10]), (size, width), np.float64),
        numba.carray(pointer(table[11]), (size, TAIL_SIZE), np.float64),
        numba.carray(pointer(table[12]), (size, 2), np.float64),
    )
    point = numba.carray(pointer(y), size, np.float64)
    slopes = numba.carray(pointer(gradient), size, np.float64)
    log_posterior = pulled_back(
        transport,
        numba.carray(pointer(table[13]), (table[2], 2), np.int64),
        numba.carray(pointer(table[15]), (table[3], 4), np.float64),
        numba.carray(pointer(table[14]), 1, np.float64)[0],
        point,
        slopes,
    )
    if table[4]:
        for i in range(size):
            slopes[i] = -point[i]
    numba.carray(pointer(value), 1, np.float64)[0] = log_posterior
    return 0 if np.isfinite(log_posterior) else 1


def _record(size: int, expanded: int, y: int, out: int, addresses: int) -> int:
    """Keep a draw, and count it for the progress bar."""
    numba.carray(pointer(addresses), 1, np.int64)[0] += 1
    source, target = (
        numba.carray(pointer(y), size, np.float64),
        numba.carray(pointer(out), size, np.float64),
    )
    for i in range(size):
        target[i] = source[i]
    return 0
