"""Compiled code is kept, is never stale, and cannot end a run."""

import errno
import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath

import pytest
from numba.core.caching import IndexDataCacheFile

import bayescreen as bs
from bayescreen.support import caches

INNER = """
from bayescreen.support.jit import kernel
FACTOR = {factor}
@kernel
def inner(x): return FACTOR * x
def unused(): return {unused}
"""
OUTER = """
from bayescreen.support.jit import kernel
from kernels.inner import inner
@kernel
def outer(x): return inner(x) + 1
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write a package of two kernels and import it anew; give a result, and if it was cached."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels" / "outer.py").write_text(OUTER)

    def run(factor=2, unused=0):
        (tmp_path / "kernels" / "inner.py").write_text(INNER.format(factor=factor, unused=unused))
        outer = importlib.import_module("kernels.outer").outer
        result = outer(1.0), bool(outer.stats.cache_hits)
        for name in ("kernels", "kernels.inner", "kernels.outer"):
            del sys.modules[name]
        return result

    return run


def test_a_kernel_is_compiled_again_only_if_what_it_uses_has_changed(install):
    assert install() == (3, False)
    assert install() == (3, True)
    assert install(unused=1) == (3, True)
    assert install(factor=5) == (6, False)


@pytest.mark.parametrize("damage", ["emptied", "garbled", "zeros"])
def test_a_damaged_file_is_compiled_again(damage, install):
    install()
    for path in caches.folder().iterdir():
        whole = path.read_bytes()
        zeros = whole[:500] + bytes(1000) + whole[1500:]
        path.write_bytes({"emptied": b"", "garbled": b"\x80\x04garbled", "zeros": zeros}[damage])
    assert install() == (3, False)
    assert install() == (3, True)


def test_numba_is_left_as_it_was():
    importlib.import_module("bayescreen.inference.compiler.lowering")
    assert not hasattr(IndexDataCacheFile._load_index, "__wrapped__")


@pytest.fixture
def full(tmp_path, monkeypatch):
    """A home folder that takes new files, but nothing in them."""
    home, write = tmp_path / "home", Path.write_bytes
    home.mkdir()

    def refuse(path, content):
        if home not in path.parents:
            return write(path, content)
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    monkeypatch.setattr(os, "environ", {"HOME": str(home), "USERPROFILE": str(home)})
    monkeypatch.delitem(sys.modules, "pytensor", raising=False)
    return home


def test_a_full_disk_keeps_nothing_and_stops_nothing(full):
    caches.write("key", b"code")
    assert caches.read("key") is None
    assert list(caches.folder().iterdir()) == []


@pytest.fixture(scope="module")
def parse():
    return importlib.import_module("pytensor.configparser").parse_config_string


def test_a_full_home_sends_the_caches_to_a_folder_of_any_name(parse, full, tmp_path, monkeypatch):
    awkward = tmp_path / "O'Brien, J #2"
    awkward.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(awkward))
    monkeypatch.setattr(tempfile, "TemporaryFile", None)  # on Windows it may retry without end
    caches.redirect_if_unwritable()
    assert awkward in Path(parse(os.environ["PYTENSOR_FLAGS"])["base_compiledir"]).parents
    assert awkward in caches.folder().parents
    assert list(full.iterdir()) == []


def test_a_windows_path_survives_pytensors_parser(parse, full, monkeypatch):
    spare = PureWindowsPath(r"C:\Users\J O'Brien\Temp")
    monkeypatch.setattr(caches, "_spare_folder", lambda: spare)
    caches.redirect_if_unwritable()
    assert PureWindowsPath(parse(os.environ["PYTENSOR_FLAGS"])["base_compiledir"]).parent == spare


def test_a_pytensorrc_that_names_a_good_folder_is_obeyed(full, tmp_path):
    (full / ".pytensorrc").write_text(f"[global]\nbase_compiledir = {tmp_path}\n")
    caches.redirect_if_unwritable()
    assert "PYTENSOR_FLAGS" not in os.environ


def test_a_home_folder_that_cannot_be_written_is_no_obstacle(tmp_path):
    for name in (".pytensor", ".cache"):
        (tmp_path / name).touch()  # nobody can make a folder inside a file, not even root
    (tmp_path / ".pytensorrc").write_text("[global]\nfloatX = float64\n")
    code = "import bayescreen as bs, arviz; print(bs.Model().layout.free.size)"
    folders = {"HOME": tmp_path, "TMPDIR": tmp_path, "PYTHONPATH": Path(bs.__file__).parents[1]}
    done = subprocess.run([sys.executable, "-c", code], env=folders, capture_output=True, text=True)
    assert done.stdout.strip() == "7", done.stderr
