import ast
import shutil
from pathlib import Path

import pytest

from tcellbayes._kernels import compiling, means

PACKAGE = Path(compiling.__file__).parents[1]


@pytest.mark.parametrize("helper", ["_kernels/rows.py", "_kernels/packing.py", "_process/outcomes.py"])
def test_a_change_in_a_helper_gives_the_cached_kernel_another_name(helper, tmp_path, monkeypatch):
    assert means.means()._pyfunc.__qualname__.endswith(compiling.stamp(Path(means.__file__)))
    for room in ("_kernels", "_process"):
        shutil.copytree(PACKAGE / room, tmp_path / room, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path)
    before = compiling.stamp(tmp_path / "_kernels/means.py")
    with (tmp_path / helper).open("a", encoding="utf-8") as file:
        file.write("CHANGED = 1\n")
    compiling.stamp.cache_clear()
    assert compiling.stamp(tmp_path / "_kernels/means.py") != before


def test_kernels_import_only_what_the_stamp_follows():
    for path in (PACKAGE / "_kernels").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tcellbayes"):
                assert compiling._IMPORT.match(ast.unparse(node)), f"{path.name} imports {node.module}"
                assert node.module.count(".") == 2 or len(node.names) == 1
