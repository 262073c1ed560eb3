"""Evaluating PyTensor graphs without compiling them, for work that is done a few hundred times."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile import SharedVariable
from pytensor.compile.mode import Mode
from pytensor.graph import Apply, Constant, FunctionGraph, Op, Variable, clone_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType, TensorVariable
from pytensor.tensor.basic import ScalarFromTensor
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from bayescreen.inference.likelihood import Likelihood, Parameters
from bayescreen.priors.formula import evaluate
from bayescreen.priors.layout import Layout
from bayescreen.quadrature.op import Datum
from bayescreen.support.arrays import Array

PYTHON = Mode(linker="py", optimizer=None)


@contextmanager
def uncompiled() -> Iterator[None]:
    """Keep PyTensor from compiling anything of its own accord, as it does to fold constants.

    Graphs that are built meanwhile are in double precision.
    """
    # Noting where each variable was made takes a tenth of the time.
    flags = {"cxx": "", "floatX": "float64", "mode": "FAST_COMPILE", "traceback__limit": 0}
    with pytensor.config.change_flags(**flags), np.errstate(all="ignore"):
        yield


def separate_data(
    inputs: Sequence[Variable], outputs: Sequence[Variable]
) -> tuple[list[Variable], list[Variable], list[Array]]:
    """Work out whatever depends on the data alone, and make it a further input.

    Gives the new outputs, the further inputs and their values. What is left is the same graph for
    any data, and does not repeat that work at every evaluation.
    """
    graph = FunctionGraph(outputs=_without_copies(outputs), copy_inputs=False)
    # A parameter outside its range has no density; it is not an error.
    in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
    nodes, varying, from_data = list(toposort(graph.outputs)), set(inputs), set()

    def is_data(variable: Variable) -> bool:
        return variable in from_data or isinstance(variable, SharedVariable)

    used: list[Variable] = []
    for node in nodes:
        # Only tensors can be inputs, so the bound of a slice is worked out in the graph.
        bound = isinstance(node.op, ScalarFromTensor) and is_data(node.inputs[0])
        if bound or any(each in varying for each in node.inputs):
            varying.update(node.outputs)
            used += node.inputs
        elif isinstance(node.op, Datum) or any(map(is_data, node.inputs)):
            from_data.update(node.outputs)
    fixed = [
        each
        for each in dict.fromkeys([*used, *graph.outputs])
        if isinstance(each.type, TensorType)
        and each not in varying
        and (is_data(each) or (isinstance(each, Constant) and each.data.size > 64))
    ]
    further = [each.type() for each in fixed]
    pairs = zip(evaluate(fixed), fixed, strict=True)
    values = [np.require(value, each.dtype, ["C", "W"]) for value, each in pairs]
    return clone_replace(graph.outputs, dict(zip(fixed, further, strict=True))), further, values


def _without_copies(outputs: Sequence[Variable]) -> list[Variable]:
    """PyMC gives each observed variable its own copy of the integrals that they share.

    PyTensor's merging would also join data that happen to be equal, and so suit no other data.
    """
    first: dict[tuple[object, ...], Apply] = {}
    merged: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs = [merged.get(each, each) for each in node.inputs]
        if (key := (node.op, *inputs)) not in first:
            first[key] = node.clone_with_new_inputs(inputs)
        merged.update(zip(node.outputs, first[key].outputs, strict=True))
    return [merged.get(each, each) for each in outputs]


def interpret(
    inputs: Sequence[Variable], outputs: Sequence[Variable]
) -> Callable[..., list[Array]]:
    """A function that runs a graph node by node."""
    with uncompiled():
        outputs, further, values = separate_data(inputs, outputs)
        outputs = _in_numpy(outputs)
        function = pytensor.function([*inputs, *further], outputs, PYTHON, on_unused_input="ignore")
    function.trust_input = True

    def run(*arguments: Array) -> list[Array]:
        with np.errstate(all="ignore"):
            return function(*(np.array(each, dtype=float) for each in arguments), *values)

    return run


class _Plain(Op):
    """NumPy's function in place of an elementwise Op, whose checks take far longer than it does."""

    def __init__(self, function: Callable[..., Any], dtype: str) -> None:
        self.function, self.dtype = function, dtype

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.function(*inputs), self.dtype)


def _plain(node: Apply) -> Op:
    """The node's Op, or a quicker one. With narrower types, NumPy and PyTensor cast differently."""
    if not isinstance(node.op, Elemwise) or not (named := node.op.nfunc_spec):
        return node.op
    function, dtype = getattr(np, named[0], None), node.outputs[0].dtype
    types = {each.dtype for each in node.inputs}
    if function is None or len(node.outputs) > 1 or not ("float64" in types or types == {"bool"}):
        return node.op
    if len(node.inputs) == named[1]:
        return _Plain(function, dtype)
    if len(node.inputs) > named[1] and types == {dtype}:  # a sum or product of several
        return _Plain(lambda *terms: reduce(function, terms), dtype)
    return node.op


def _in_numpy(outputs: Sequence[Variable]) -> list[Variable]:
    """The same graph, for running many times on small arrays."""
    new: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs = [new.get(each, each) for each in node.inputs]
        results = Apply(_plain(node), inputs, [each.type() for each in node.outputs]).outputs
        if isinstance(node.op, DimShuffle) and isinstance(inputs[0], Constant):
            results = [results[0].type.make_constant(evaluate(results[0]))]
        new.update(zip(node.outputs, results, strict=True))
    return [new.get(each, each) for each in outputs]


def at_values(
    layout: Layout, outputs: Callable[[Parameters], Sequence[TensorVariable]]
) -> Callable[[Array], list[Array]]:
    """From flat vectors, one in each row, to some functions of the parameters at each."""
    flat = pt.dvector("values")
    with uncompiled():
        function = interpret([flat], outputs(layout.split(flat)))

    def run(draws: Array) -> list[Array]:
        distinct, position = np.unique(draws, axis=0, return_inverse=True)
        results = zip(*map(function, distinct), strict=True)
        return [np.array(each)[position.ravel()] for each in results]

    return run


def log_likelihood(layout: Layout, likelihood: Likelihood) -> Callable[[Array], Array]:
    """From flat vectors, one in each row, to the log-likelihood of the PyMC model at each."""

    def total(parameters: Parameters) -> list[TensorVariable]:
        with pm.Model(model=None) as model:
            likelihood.observe(parameters)
        # As `model.datalogp`, which would first rewrite the whole graph.
        terms = [pm.logp(rv, model.rvs_to_values[rv]) for rv in model.observed_RVs]
        return [sum((each.sum() for each in [*terms, *model.potentials]), pt.constant(0.0))]

    function = at_values(layout, total)
    return lambda draws: function(draws)[0]
