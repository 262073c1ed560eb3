import re
import shlex

import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="trial.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def trial():
    """The first three rounds of CNBSS-2, as `read` should give them."""
    return pd.DataFrame(
        {
            "age": 55.0,
            "round": [1, 2, 3],
            "screened": [19711, 17669, 17347],
            "screen_detected": [142, 66, 43],
            "interval_cancers": [15.0, 10.0, 9.0],
            "years_to_next": 1.0,
        }
    )


@pytest.fixture
def advice():
    """Turn flags that a message gives in brackets into the arguments of `read`."""

    def follow(message, choice=0):
        flags = re.findall(r"\((--[\w-]+ (?:'[^']*'|[^')])+)\)", str(message))[choice]
        words, options = shlex.split(flags), {}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            name = flag[2:].replace("-", "_")
            if name in ("column", "select"):
                options.setdefault(name.replace("column", "columns"), {}).update(
                    [value.split("=", 1)]
                )
            else:
                options[name] = value
        return options

    return follow


@pytest.fixture
def refusal():
    """Give the message with which a call is refused."""
    from bayescreen.errors import InputError

    def message(function, *arguments, **options):
        with pytest.raises(InputError) as caught:
            function(*arguments, **options)
        return str(caught.value)

    return message


@pytest.fixture
def reads_back(tmp_path):
    """Check that data come back the same from their table and from their CSV file."""
    from bayescreen.data import read

    def check(data):
        data.to_csv(tmp_path / "again.csv")
        for again in (read(data.table), read(tmp_path / "again.csv")):
            assert (again.kind, again.staged) == (data.kind, data.staged)
            pd.testing.assert_frame_equal(again.table, data.table)

    return check
