import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.wheel
def test_an_installed_wheel_fits_a_named_model(tmp_path):
    """The wheel goes in a folder of its own, ahead of the checkout; its dependencies are ours."""
    site, root = tmp_path / "site", Path(__file__).parents[1]
    install = ["pip", "install", "--quiet", "--no-deps", "--target", site, root]
    subprocess.run([sys.executable, "-m", *install], check=True)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, text=True
        )

    assert str(site) in python(
        "-c", "from bayescreen.inference import model_file; print(model_file.FOLDER)"
    )
    command = "-m bayescreen fit cnbss --model wu2007 --draws 100 --tune 100 --seed 1 --json"
    assert 1 < json.loads(python(*command.split()))["parameters"]["sojourn_median"]["estimate"] < 3
    assert (tmp_path / "results" / "report.html").exists()
