"""MkDocs hooks: bring in what lives outside docs/, and set equations as MathML.

Pages link to each other as they lie in the repository, so that the links also work there.
"""

import html
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("notebooks/*.ipynb"))
NOTEBOOKS.sort(key=lambda path: "tutorial" not in path)

_LOG = logging.getLogger("mkdocs.hooks")
_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")
_CODE = re.compile(r"<code>[^<]*</code>")
_FLAG = re.compile(r"--\w[\w-]*")
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def place(path: str) -> str:
    """Where a file of the repository stands in the site."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if path in NOTEBOOKS:
        return path.removesuffix(".ipynb") + ".md"
    return {"README.md": "index.md", "CONTRIBUTING.md": path}.get(path, f"source/{path}.md")


def on_config(config: MkDocsConfig) -> None:
    """List the notebooks before the reference."""
    pages = [{Path(path).stem.capitalize(): place(path)} for path in NOTEBOOKS]
    config.nav.insert(-2, {"Notebooks": pages})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, CONTRIBUTING.md, the notebooks, and any source file that a page links to."""

    def add(uri: str, content: str | bytes) -> None:
        if old := files.get_file_from_path(uri):
            files.remove(old)
        files.append(File.generated(config, uri, content=content))

    pages = {f"docs/{each.src_uri}": each.content_string for each in files.documentation_pages()}
    pages |= {name: (ROOT / name).read_text("utf-8") for name in ("README.md", "CONTRIBUTING.md")}
    for path in NOTEBOOKS:
        resources = {"unique_key": Path(path).stem}
        pages[path], resources = MarkdownExporter().from_filename(ROOT / path, resources)
        for name, image in resources["outputs"].items():
            add(f"notebooks/{name}", image)
    sources: set[str] = set()
    for path, text in pages.items():
        add(place(path), _relink(text, path, sources))
    for path in sources:
        language, code = Path(path).suffix[1:], (ROOT / path).read_text("utf-8")
        add(place(path), f"# `{path}`\n\n````{language}\n{code}````\n")
    return files


def _relink(text: str, path: str, sources: set[str]) -> str:
    """Point a page's links at their places in the site, noting the source files among them."""

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link[0]))
        if not (ROOT / target).is_file():
            return link[0]  # a notebook's plot; or a broken link, which MkDocs reports
        if place(target).startswith("source/"):
            sources.add(target)
        return posixpath.relpath(place(target), posixpath.dirname(place(path)) or ".")

    return _LINK.sub(moved, text)


def on_page_content(content: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Set the equations, and keep flags from breaking at their hyphens."""
    content = _CODE.sub(
        lambda code: _FLAG.sub(r'<span class="flag">\g<0></span>', code[0]), content
    )

    # Browsers set MathML themselves, so equations need no script and no web font.
    def mathml(found: re.Match[str]) -> str:
        tag, display = found[1], "block" if found[1] == "div" else "inline"
        latex = html.unescape(found[2]).replace("{aligned}", "{align*}")
        markup = convert(latex, display=display)
        if "\\" in markup or "<mi>&</mi>" in markup:  # passed through, as not understood
            _LOG.warning("%s: cannot set the equation %s", page.file.src_uri, latex)
        return f'<{tag} class="math">{markup}</{tag}>'

    return _MATH.sub(mathml, content)
