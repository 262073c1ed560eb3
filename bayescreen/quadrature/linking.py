"""Calling a Numba function by name, where Numba would copy it into its caller.

Numba optimises such a copy again at every level of calls, which takes many seconds.
This relies on its calling convention, which is not promised: every fit tests it.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

from llvmlite import binding
from numba.core import cgutils
from numba.extending import intrinsic

#: A function's code lives only as long as the function.
_LINKED: list[Any] = []


def linked(function: Any, argument_types: Sequence[Any], name: str) -> tuple[Any, str]:
    """Compile a jitted function, and give its stand-in, which takes the arguments as one tuple.

    Also gives the symbol. It holds the types, so it serves in a cache key.
    """
    function.compile(tuple(argument_types))
    compiled = function.overloads[tuple(argument_types)]
    result, arguments = compiled.signature.return_type, compiled.signature.args
    symbol = "bayescreen_" + hashlib.sha256(f"{name} {compiled.signature}".encode()).hexdigest()
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    binding.add_symbol(symbol, address)
    _LINKED.append(function)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(result, arguments)
        callee = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        values = cgutils.unpack_tuple(builder, given[0], len(arguments))
        status, value = convention.call_function(builder, callee, result, arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    @intrinsic
    def call(context: Any, given: Any) -> Any:
        return result(given), generate

    return call, symbol


def as_tuple(parts: Sequence[str]) -> str:
    """The source of a tuple. Numba cannot parse one of more than 30 parts at once."""
    return " + ".join(f"({', '.join(parts[i : i + 25])},)" for i in range(0, len(parts), 25))
