"""Imports point one way."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "bayescreen"
LAYERS = [
    ["cli", "__main__"],
    ["reporting", "loading", "examples"],
    ["study"],
    ["catchup", "survival", "population"],
    ["outcomes"],
    ["inference"],
    ["likelihood"],
    ["families"],
    ["data"],
]


def test_no_module_imports_from_its_own_layer_or_above():
    """A result's `plot` method is the one exception: it imports its plot when it is called."""
    depth = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    upward = []
    for path in PACKAGE.rglob("*.py"):
        own, tree = (
            path.relative_to(PACKAGE).parts[0].removesuffix(".py"),
            ast.parse(path.read_text("utf-8")),
        )
        plots = [
            n
            for n in ast.walk(tree)
            if isinstance(n, ast.FunctionDef) and n.name.startswith("plot")
        ]
        allowed = {node for plot in plots for node in ast.walk(plot)}
        for node in set(ast.walk(tree)) - allowed:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayescreen."):
                other = node.module.split(".")[1]
                if (
                    own != "__main__"
                    and other != own
                    and other in depth
                    and depth[other] <= depth.get(own, len(LAYERS))
                ):
                    upward.append((str(path.relative_to(PACKAGE)), node.module))
    assert upward == []
