import ast
import subprocess
import sys

from tests.helpers import ROOT

LAYERS = [
    ["__init__", "__main__"],
    ["cli"],
    ["report"],
    ["simulation"],
    ["analysis"],
    ["estimators"],
    ["paired", "imputation"],
    ["inference"],
    ["data"],
    ["measures", "result", "parallel"],
    ["arguments"],
    ["errors", "_version"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def test_imports_point_down():
    """Only printing and plotting hand over upward, to `report`, and they do so inside a function."""
    for path in (ROOT / "partialver").rglob("*.py"):
        part, tree = path.relative_to(ROOT / "partialver").parts[0].removesuffix(".py"), ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("partialver."):
                target = node.module.split(".")[1]
                lazy = target == "report" and node not in tree.body
                assert target == part or DEPTH[target] > DEPTH[part] or lazy, (path, node.module)


def test_heavy_libraries_load_only_when_used():
    heavy = "matplotlib sklearn statsmodels jinja2 joblib formulaic scipy.stats scipy.optimize scipy.special"
    code = f"import sys, partialver.cli; print([name for name in {heavy.split()} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
