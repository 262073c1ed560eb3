import pickle

import numpy as np
import pytest

from bayescreen.data import Schedule, years
from bayescreen.errors import InputError


def test_durations():
    given = ["6m", "2y", "18 months", 0.5, "1.5", np.int64(2), " 1 Year "]
    assert [years(each) for each in given] == [0.5, 2, 1.5, 0.5, 1.5, 2, 1]


@pytest.mark.parametrize("value", ["", "soon", "6 miles", "1y6m", float("nan"), None, True])
def test_not_durations(value):
    with pytest.raises(InputError, match="cannot read"):
        years(value)


@pytest.mark.parametrize(("every", "screens"), [("1m", 361), (0.1, 301), ("9m", 41), (50, 1)])
def test_the_stop_is_reached_despite_rounding(every, screens):
    ages = Schedule(50, 80, every).ages
    assert len(ages) == screens
    assert ages[-1] == (80 if screens > 1 else 50)


def test_a_schedule_is_a_value():
    schedule = Schedule(50, 75, "24m")
    assert (schedule.ages[-1], schedule.stop, schedule.label) == (74, 75, "50–75 every 2 years")
    assert len({schedule, Schedule(50, 75, 2), pickle.loads(pickle.dumps(schedule))}) == 1
    with pytest.raises(AttributeError):
        schedule.start = 40


def test_any_ages():
    schedule = Schedule.at([53, 50, 51])
    assert (schedule.start, schedule.stop, schedule.every) == (50, 53, None)
    assert schedule.label == "at 50, 51, 53"


def test_grid():
    grid = Schedule.grid(start=[45, 50], stop=74, every=["6m", "1y"])
    assert [(each.start, each.every) for each in grid] == [(45, 0.5), (45, 1), (50, 0.5), (50, 1)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Schedule(60, 50, 1), "stops at 50, before it starts at 60"),
        (lambda: Schedule(50, 60, "0m"), "above zero"),
        (lambda: Schedule(50, 600, 1), "between 0 and 130"),
        (lambda: Schedule.at([50, 50]), "holds 50 twice"),
        (lambda: Schedule.at([]), "is empty"),
        (lambda: Schedule.grid(50, 60, ["12m", "1y"]), "every holds 1 twice"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()
