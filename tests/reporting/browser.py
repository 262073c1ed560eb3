"""Opening a report in Chromium."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

# The page forbids scripts, so a frame around it does the measuring.
FRAME = """<body>{frames}<script>onload = () => {{
  document.title = [...document.querySelectorAll("iframe")].map(frame => {{
    const page = frame.contentDocument, root = page.documentElement;
    const broken = [...page.images].filter(image => !image.naturalWidth).length;
    const fetched = frame.contentWindow.performance.getEntriesByType("resource").length;
    return `plots=${{page.images.length > 0}} broken=${{broken}} fetched=${{fetched}} ` +
      `overflow=${{root.scrollWidth > root.clientWidth}}`;
  }}).join("; ");
}}</script>"""
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--allow-file-access-from-files", "--enable-logging=stderr", "--dump-dom"),
]


def assert_loads_cleanly(path):
    """Wide and narrow: no error, no request, no broken plot, and nothing wider than the window."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    frames = "".join(
        f'<iframe width="{width}" src="{path.as_uri()}"></iframe>' for width in (1300, 380)
    )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        frame = Path(scratch, "frame.html")
        frame.write_text(FRAME.format(frames=frames))
        command = [browser, *FLAGS, *["--no-sandbox"] * root, f"--user-data-dir={scratch}/profile"]
        done = subprocess.run(
            [*command, frame.as_uri()], capture_output=True, text=True, timeout=120
        )
    # A request that the page's policy blocked would show here too.
    assert "CONSOLE" not in done.stderr
    found = re.search("<title>(.*)</title>", done.stdout)[1].split("; ")
    assert found == ["plots=true broken=0 fetched=0 overflow=false"] * 2
