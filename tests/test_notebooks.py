import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
#: Those that take minutes, and so run only on request.
SLOW = ("bowel", "hijazy", "histories", "lung", "population", "survival")


@pytest.mark.notebook
@pytest.mark.parametrize(
    "path",
    [pytest.param(path, marks=[pytest.mark.slow] * (path.stem in SLOW)) for path in NOTEBOOKS],
    ids=lambda path: path.stem,
)
def test_runs_from_top_to_bottom(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=3600)
    assert any(
        "image/png" in out.get("data", {})
        for cell in notebook.cells
        for out in cell.get("outputs", [])
    )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_is_stored_with_its_plots_and_no_local_path(path):
    text = path.read_text("utf-8")
    assert '"image/png"' in text
    assert '"execution_count": null' not in text
    assert len(text) < 400_000
    words = re.sub(r'"image/png": "[^"]*"', "", text)
    assert not re.findall(r"/(?:tmp|home|root|Users|work)/|site-packages|ipykernel_", words)
