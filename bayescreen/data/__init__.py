"""Screening data, registries' tables, life tables and schedules, and their one reader."""

from bayescreen.data.base import Data
from bayescreen.data.counts import Counts
from bayescreen.data.durations import years
from bayescreen.data.histories import Histories
from bayescreen.data.incidence import Incidence
from bayescreen.data.life_tables import LifeTable, life_table
from bayescreen.data.loading import read_table
from bayescreen.data.programme import Programme
from bayescreen.data.rates import Rates
from bayescreen.data.reader import read, survival_table
from bayescreen.data.restoring import restore
from bayescreen.data.schedule import Schedule
from bayescreen.data.survival_tables import SurvivalTable
from bayescreen.data.table import Table

__all__ = [
    "Counts",
    "Data",
    "Histories",
    "Incidence",
    "LifeTable",
    "Programme",
    "Rates",
    "Schedule",
    "SurvivalTable",
    "Table",
    "life_table",
    "read",
    "read_table",
    "restore",
    "survival_table",
    "years",
]
