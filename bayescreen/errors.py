"""The error for bad input and the warning for doubtful results."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Data, a model or an argument that cannot be used. The message names the cause."""


class HalfOfHistoriesError(InputError):
    """A table of screens without its table of persons, or the reverse."""


class FamilyNeededError(InputError):
    """A model names a family that is not defined here."""


class SamplerError(RuntimeError):
    """The sampler itself failed. The message says what to try."""


class WorkerLostError(RuntimeError):
    """A task could not be finished, because its worker died or its executor broke."""


class BayescreenWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning that points at the caller of a public function."""
    for message in messages:
        warnings.warn(message, BayescreenWarning, stacklevel=3)


def unknown(what: str, name: object, valid: Iterable[object]) -> InputError:
    """Build the error for a misspelt name, listing the valid ones."""
    names = [str(each) for each in valid]
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {what} {name!r}.{hint} Valid: {', '.join(names) or 'none'}.")


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the name of a file or key before the message of any `InputError` in the block."""
    try:
        yield
    except InputError as error:
        kind = FamilyNeededError if isinstance(error, FamilyNeededError) else InputError
        raise kind(f"{place}: {error}") from None
