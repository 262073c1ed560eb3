"""The manual's pages, and running their examples."""

import re
from contextlib import chdir
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block that follows a line ending in `name.toml`: is written to that file.
BLOCK = re.compile(r"(?:`([\w-]+\.toml)`:\n\n)?```(python|toml)\n(.*?)```", re.DOTALL)


def run(page, folder):
    """Run a page's examples in order, and give the names that they leave."""
    namespace = {"__name__": "manual"}
    with chdir(folder):
        for name, language, text in BLOCK.findall(page.read_text("utf-8")):
            if name:
                Path(name).write_text(text, "utf-8")
            elif language == "python":
                exec(compile(text, page.name, "exec"), namespace)
    return namespace
