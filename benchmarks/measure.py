"""Timing a whole process. Needs Linux or macOS."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Run:
    """A finished process, and the JSON on its last line of output."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    result: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU-s, {self.megabytes:,.0f} MB"


def run(command: Sequence[str], environment: Mapping[str, str] | None = None) -> Run:
    """Run a command to its end, start-up and child processes included."""
    began = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | dict(environment or {})
    )
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed:\n{output}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu = usage.ru_utime + usage.ru_stime
    return Run(time.perf_counter() - began, cpu, megabytes, json.loads(output.splitlines()[-1]))


def run_self(*arguments: str, environment: Mapping[str, str] | None = None) -> Run:
    """Run the calling script again, with other arguments."""
    return run([sys.executable, "-W", "ignore", sys.argv[0], *arguments], environment)


def report(fit: Any) -> None:
    """Print a fit in the form that `run` reads."""
    table = fit.summary()
    result = {"ess": table["ess_bulk"].min(), "r_hat": table["r_hat"].max()}
    print(json.dumps(result | table[["estimate", "sd"]].to_dict() | {"verdict": fit.verdict}))
