"""From a term's graph to machine code: PyTensor differentiates and rewrites it, and Numba compiles.

PyTensor's cache has no checksums, so each Op's code goes in ours, under PyTensor's key for it.
"""

from __future__ import annotations

import uuid
import warnings
from types import FunctionType
from typing import Any

import numba
import numpy as np
import pytensor
import scipy
from numba.extending import is_jitted
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.mode import get_mode
from pytensor.graph import Apply, FunctionGraph, Op, clone_replace
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.link.numba.dispatch import basic
from pytensor.link.utils import fgraph_to_python

from bayescreen.inference.compiler import dispatch  # noqa: F401
from bayescreen.inference.compiler.calling import TERM, term_body
from bayescreen.inference.compiler.keys import TermGraph
from bayescreen.inference.compiler.linking import Linked
from bayescreen.support.fingerprint import fingerprint
from bayescreen.support.jit import cached

#: Where PyTensor fuses elementwise Ops, in its sequence of rewrites.
_FUSION = 49
#: Each Op's function, loaded once. LLVM grows slower with every piece of code that it loads.
_OPS: dict[tuple[object, ...], Any] = {}


def lower(graph: TermGraph, key: str | None) -> tuple[Linked, Any, bool]:
    """Give the compiled graph, the C function around it, and whether they may be kept."""
    variables, stable = graph.variables, rewrite_pregrad(clone_replace(graph.value))
    inputs, gradients = [*variables, *graph.data], []
    if graph.gradient:
        gradients = pytensor.grad(stable, variables, disconnected_inputs="ignore")
    mode = get_mode("NUMBA").register((_Cxx("any"), _FUSION - 1e-6), (_Cxx(""), _FUSION + 1e-6))
    keys: list[str | None] = []

    def convert(op: Op, node: Apply, **options: Any) -> Any:
        with pytensor.config.change_flags(numba__cache=True):
            keys.append(own := basic.numba_funcify_and_cache_key(op, node=node, **options)[1])
        if own is None:
            return basic.numba_funcify(op, node=node, **options)
        # PyTensor's key leaves out what Numba's signature would tell, such as the number of inputs.
        if (typed := (own, *(each.type for each in node.inputs))) not in _OPS:
            function = _own_copy(basic.numba_funcify(op, node=node, **options))
            versions = pytensor.__version__, scipy.__version__
            _OPS[typed] = cached(function, lambda: f"{own} {versions} {fingerprint(_own_copy)}")
        return _OPS[typed]

    # With reordered sums, a seed would give other draws before the code is cached than after.
    flags = pytensor.config.change_flags(numba__fastmath=False, numba__cache=False, cxx="")
    with warnings.catch_warnings(), flags:
        # A user's family in NumPy is called back in Python.
        warnings.filterwarnings("ignore", "Numba will use object mode")
        warnings.filterwarnings("ignore", ".*Code running in object mode")
        warnings.filterwarnings("ignore", category=numba.NumbaPerformanceWarning)
        function = pytensor.function(inputs, [stable, *gradients], mode, on_unused_input="ignore")
        python = fgraph_to_python(
            function.maker.fgraph, convert, type_conversion_fn=basic.numba_typify
        )
        python.__globals__["__name__"] = python.__module__ = __package__
        examples = [numba.typeof(np.empty((1,) * each.ndim, each.dtype)) for each in inputs]
        callee = Linked.compile(basic.numba_njit(python), examples, key or uuid.uuid4().hex)
        text = "def term(x, gradient, value, table): return body(x, gradient, value, table)"
        term = _define(text, "term", body=term_body(callee, len(variables)))
        jitted = numba.njit(TERM, no_cpython_wrapper=True)(term)
    return callee, jitted.overloads[TERM.args], None not in keys


def _own_copy(function: Any) -> Any:
    """An Op's function, as one that can take our cache. Each level of calls slows compiling."""
    if not is_jitted(function):
        text = "def op(*inputs): return function(*inputs)"
        return basic.numba_njit(_define(text, "op", function=function), fastmath=False)
    inner = function.py_func
    scope = inner.__globals__ | {"__name__": __package__}
    copy = FunctionType(inner.__code__, scope, "op", inner.__defaults__, inner.__closure__)
    return numba.jit(**function.targetoptions | {"inline": "never"})(copy)


def _define(text: str, name: str, **scope: Any) -> Any:
    scope["__name__"] = __package__  # which Numba imports when it loads the code
    exec(text, scope)
    return scope[name]


class _Cxx(GraphRewriter):
    """With no C compiler named, PyTensor fuses at most 32 arrays in a loop. Numba has no limit."""

    def __init__(self, compiler: str) -> None:
        self.compiler = compiler

    def apply(self, graph: FunctionGraph) -> None:
        pytensor.config.cxx = self.compiler
