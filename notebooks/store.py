"""Run notebooks and store their outputs, small and without this machine's paths.

python notebooks/store.py [NOTEBOOK ...]     # all by default
"""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

# Python prints a warning between its file's path and its line of code.
WARNING = re.compile(r"^\S+\.py:\d+: (\w+Warning: .*\n)(  .*\n)?", re.MULTILINE)


def store(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        nbclient.execute(notebook, cwd=scratch, record_timing=False, coalesce_streams=True)
    notebook.metadata.language_info = {"name": "python"}
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = WARNING.sub(r"\1", output.text)
            elif "image/png" in output.data:
                output.data["image/png"] = with_a_palette(output.data["image/png"])
    nbformat.write(notebook, path)


def with_a_palette(encoded: str) -> str:
    """The same plot in about a third of the bytes."""
    image, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        smaller, "png", optimize=True
    )
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for each in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        store(Path(each))
