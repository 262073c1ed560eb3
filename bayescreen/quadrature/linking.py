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


class Linked:
    """A jitted function, compiled for some types. Its `symbol` holds those, so serves as a key."""

    def __init__(self, function: Any, argument_types: Sequence[Any], name: str) -> None:
        function.compile(tuple(argument_types))
        compiled = function.overloads[tuple(argument_types)]
        self.result, self.arguments = compiled.signature.return_type, compiled.signature.args
        digest = hashlib.sha256(f"{name} {compiled.signature}".encode()).hexdigest()
        self.symbol = f"bayescreen_{digest}"
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(self.symbol, address)
        _LINKED.append(function)

    def call(self, context: Any, builder: Any, values: Sequence[Any]) -> tuple[Any, Any]:
        """Write the instructions of a call, and give its status and result."""
        convention = context.call_conv
        function_type = convention.get_function_type(self.result, self.arguments)
        callee = cgutils.get_or_insert_function(builder.module, function_type, self.symbol)
        return convention.call_function(builder, callee, self.result, self.arguments, values)

    def stand_in(self) -> Any:
        """What other jitted functions call, with the arguments as one tuple."""

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = cgutils.unpack_tuple(builder, given[0], len(self.arguments))
            status, value = self.call(context, builder, values)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return value

        @intrinsic
        def call(context: Any, given: Any) -> Any:
            return self.result(given), generate

        return call


def as_tuple(parts: Sequence[str]) -> str:
    """The source of a tuple. Numba cannot parse one of more than 30 parts at once."""
    return " + ".join(f"({', '.join(parts[i : i + 25])},)" for i in range(0, len(parts), 25))
