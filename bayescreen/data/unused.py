"""Columns that are not used, but look as if they bear on the model."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.options import Options
from bayescreen.data.table import Table

_DERIVED = re.compile(
    r"\b(rates?|ir|asr|per|percent|pct|ratio|se|standard error|std err|ci|confidence|lcl|ucl|lci"
    r"|uci|proportion|ppv|flag|notes?|comments?|remarks?|footnotes?)\b"
)


def is_derived(column: str) -> bool:
    """Whether a name is that of a rate, its precision or a remark, which makes no group."""
    return bool(_DERIVED.search(" ".join(names.words(column))))


def group_columns(further: Mapping[str, Array]) -> list[str]:
    """Choose the further columns that may tell groups apart: not measures, and not remarks."""
    groups = []
    for name, values in further.items():
        if is_derived(name) or pd.isna(values).any():
            continue
        numeric = values.dtype != object
        all_differ = len(values) > 2 and len(np.unique(values.astype(str))) == len(values)
        if not (numeric and all_differ) or {"year", "period"} & set(names.words(name)):
            groups.append(name)
    return groups


def warn_of_unused(table: Table, found: Mapping[str, str], kind: str, options: Options) -> None:
    """Warn of each further column whose name suggests one of ours."""
