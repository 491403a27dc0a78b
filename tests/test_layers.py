import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("_errors", "_checks", "_progress", "_files", "_libraries", "_experiment", "_cytometry", "_process"),
    *("_kernels", "_tracing", "_moments", "_observation", "_model", "_posterior", "_density", "_graph", "_sampler"),
    *("_quantities", "_refits", "_sensitivity", "_checking", "_contrasts", "_joint", "_assay", "_report", "_api"),
    *("plots", "_cli", "__main__"),
]


def imports():
    """(the importing layer, the imported module) for every import, those inside functions included."""
    for path in (ROOT / "tcellbayes").rglob("*.py"):
        layer = path.relative_to(ROOT / "tcellbayes").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((layer, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((layer, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_only_backwards():
    for layer, module in imports():
        package, _, rest = module.partition(".")
        if package == "tcellbayes" and rest != "__version__":
            imported = rest.partition(".")[0] or "_api"  # the package itself offers the public names
            assert LAYERS.index(imported) <= LAYERS.index(layer), f"{layer} imports {module}"


def test_the_declared_dependencies_are_those_that_are_used():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed = project["dependencies"] + project["optional-dependencies"]["cluster"]
    declared = {re.match(r"[\w-]+", requirement)[0].replace("-", "_") for requirement in listed}
    used = {module.partition(".")[0] for _, module in imports()} - sys.stdlib_module_names - {"tcellbayes"}
    assert declared == used | {"h5netcdf", "h5py"}  # xarray's engine, which is named and not imported
