"""This checkout against an earlier one, each job in a process of its own.

    python benchmarks/release.py RELEASE [command] [process] [histories] [default]

RELEASE is a folder that holds the earlier checkout. `command` times `bayescreen fit cnbss` with
empty caches, and five times with warm ones. `process` takes ESS a second over three fits of
`cnbss`, after one that compiles. `histories` fits baclava's model to the cohort that histories.py
describes, and `default` the default model. All but the last, which is slow, are run by default.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from measure import run_self

HERE = Path(__file__).resolve().parent


def command() -> None:
    from bayescreen.cli import main

    with tempfile.TemporaryDirectory() as out:
        try:
            main(["fit", "cnbss", "--seed", "1", "--out", out])
        except SystemExit as end:
            print(json.dumps({"status": end.code}))


def process() -> None:
    import bayescreen as bs

    data = bs.example("cnbss")
    bs.Model().fit(data, random_seed=0, progressbar=False)
    began = time.perf_counter()
    fits = [bs.Model().fit(data, random_seed=seed, progressbar=False) for seed in (1, 2, 3)]
    seconds, ess = time.perf_counter() - began, sum(f.summary()["ess_bulk"].min() for f in fits)
    print(
        json.dumps(
            {"seconds a fit": seconds / 3, "ESS a fit": ess / 3, "ESS a second": ess / seconds}
        )
    )


def histories(model: str, draws: str) -> None:
    import histories

    histories.fit(model, str(histories.COHORT), "1" if draws == "10" else "4", draws)


def main(release: str, *parts: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sides = {
            name: {
                "PYTHONPATH": str(Path(folder).resolve()),
                "NUMBA_CACHE_DIR": f"{scratch}/{name}-numba",
                "PYTENSOR_FLAGS": f"base_compiledir={scratch}/{name}-pytensor",
            }
            for name, folder in [("release", release), ("ours", HERE.parent)]
        }

        def both(title: str, *job: str) -> list:
            runs = [run_self("job", *job, environment=each) for each in sides.values()]
            for name, done in zip(sides, runs, strict=True):
                print(f"{title}, {name}: {done}", flush=True)
            return runs

        for part in parts or ("command", "process", "histories"):
            if part == "command":
                for state, times in (("cold", 1), ("warm", 5)):
                    pairs = [both(state, "command") for _ in range(times)]
                    wall = median(ours.seconds / theirs.seconds for theirs, ours in pairs)
                    cpu = median(ours.cpu_seconds / theirs.cpu_seconds for theirs, ours in pairs)
                    print(f"  {wall:.2f} of the time, {cpu:.2f} of the CPU")
            elif part == "process":
                theirs, ours = (each.result for each in both(part, part))
                ratio = ours["ESS a second"] / theirs["ESS a second"]
                print(f"  {theirs}\n  {ours}\n  {ratio:.1f} times")
            else:
                model = "default" if part == "default" else "baclava"
                both("compiling", "histories", model, "10")
                runs = both(part, "histories", model, "1000")
                theirs, ours = (each.result["ess"] / each.cpu_seconds for each in runs)
                print(f"  ESS/CPU-s: {ours:.1f} against {theirs:.1f}, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    if sys.argv[1] == "job":
        {"command": command, "process": process, "histories": histories}[sys.argv[2]](*sys.argv[3:])
    else:
        main(*sys.argv[1:])
