import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal

from bayescreen.data import read
from bayescreen.errors import InputError
from bayescreen.examples import example


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("cnbss", (44925, 592, 110)),
        ("cnbss1", (25214, 259, 62)),
        ("cnbss2", (19711, 333, 48)),
        ("hip", (20147, 55, 29)),
        ("erspc", (19963, 1078, 75)),
    ],
)
def test_published_totals(name, totals):
    data = example(name)
    assert (data.people, data.screen_detected, data.interval_cancers) == totals
    assert data.name == name and data.citation and not data.simulated
    assert_frame_equal(read(data.table).table, data.table)


def test_a_misspelt_name():
    with pytest.raises(InputError, match="Did you mean 'erspc'"):
        example("erpsc")


def test_reading_does_not_import_pymc():
    code = "import sys, bayescreen.examples as e; e.example('cnbss'); print('pymc' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
