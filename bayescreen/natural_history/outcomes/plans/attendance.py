"""Who comes to each screen. It is a habit, and does not depend on disease.

Of those invited for the k-th time, a share n_k has never attended: n_0 = 1, n_(k+1) = n_k (1 −
f_k), where f is `first` at the first invitation and `never_attended` after it. With a =
`attended_before`,

    attending_k = n_k f_k + (1 − n_k) a
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields

import numpy as np

from bayescreen.errors import InputError, unknown
from bayescreen.priors.prior import number
from bayescreen.support.arrays import Array

AttendanceSource = float | Mapping[str, float]


@dataclass(frozen=True)
class Attendance:
    """The chance of attending: at the first invitation, and later by whether one ever has."""

    first: float = 1.0
    attended_before: float = 1.0
    never_attended: float = 1.0

    @classmethod
    def read(cls, given: object) -> Attendance:
        """Take one chance for every invitation, or a table of the three."""
        keys = [each.name for each in fields(cls)]
        if not isinstance(given, Mapping):
            return cls(*[chance(given, "attendance")] * len(keys))
        for key in [key for key in given if key not in keys][:1]:
            raise unknown("key of attendance", key, keys)
        for key in [key for key in keys if key not in given][:1]:
            raise InputError(f"attendance.{key} is missing. Give all of {', '.join(keys)}.")
        return cls(*(chance(given[k], f"attendance.{k}", k == "never_attended") for k in keys))

    def chances(self, earlier: Array) -> tuple[Array, Array]:
        """After some earlier invitations: the chance of attending, and of a first attendance."""
        later = np.maximum(earlier - 1, 0)
        never = np.where(earlier > 0, (1 - self.first) * (1 - self.never_attended) ** later, 1)
        first_time = never * np.where(earlier > 0, self.never_attended, self.first)
        return first_time + (1 - never) * self.attended_before, first_time

    @property
    def notes(self) -> tuple[str, ...]:
        """What it assumes; nothing if everyone attends."""
        if len(set(astuple(self))) > 1:
            return (
                f"Attendance is {self.first:g} at the first invitation; then "
                f"{self.attended_before:g} for those who have ever attended, and "
                f"{self.never_attended:g} for the rest.",
            )
        return (f"Each screen is attended with probability {self.first:g}.",) * (self.first < 1)


EVERYONE = Attendance()


def chance(given: object, name: str, may_be_zero: bool = False) -> float:
    """Check a probability."""
    value = number(given, name)
    if not 0 <= value <= 1 or (value == 0 and not may_be_zero):
        allowed = "between 0 and 1" if may_be_zero else "above 0 and at most 1"
        raise InputError(f"{name} must be {allowed}, not {value:g}.")
    return value
