"""Screening data, schedules and life tables, and the one reader that they all go through."""

from bayescreen.data.base import Data
from bayescreen.data.counts import Counts
from bayescreen.data.durations import years
from bayescreen.data.histories import Histories
from bayescreen.data.life_tables import LifeTable, life_table
from bayescreen.data.loading import read_table
from bayescreen.data.rates import Rates
from bayescreen.data.reader import read
from bayescreen.data.schedule import Schedule
from bayescreen.data.table import Table

__all__ = [
    "Counts",
    "Data",
    "Histories",
    "LifeTable",
    "Rates",
    "Schedule",
    "Table",
    "life_table",
    "read",
    "read_table",
    "years",
]
