import subprocess
from types import SimpleNamespace

import pandas as pd
import pytest

import bayescreen as bs
from bayescreen.support import shell


@pytest.fixture(autouse=True)
def _on_windows(monkeypatch):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize(
    "word", [r"C:\data\a.csv", "C:\\my data\\", 'say \\"a b" c', "Sex=Male and female", ""]
)
def test_windows_words_are_quoted_as_python_quotes_them(word):
    assert shell.quoted(word) == subprocess.list2cmdline([word])


def test_windows_advice_has_double_quotes_around_the_shells_own_signs():
    assert shell.quoted("age=50<71") == '"age=50<71"'
    percent = [0.1 * 1.09**years for years in range(45)]
    table = bs.life_table(pd.DataFrame({"age": range(40, 85), "hazard": percent}))
    assert '--column "hazard (%)=hazard"' in table.warnings[0]
