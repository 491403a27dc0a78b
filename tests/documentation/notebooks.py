"""Runs a notebook in a scratch folder. As a script, it refreshes the outputs that the notebooks show."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def execute(path, parameters=None):
    """`parameters` replaces the code of the cell with that tag."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if parameters and "parameters" in cell.metadata.get("tags", ()):
            cell.source = parameters
    if (real := Path(__file__).parents[3] / "shared" / "data" / "ruhle2023" / "tidy.csv").is_file():
        os.environ.setdefault("RUHLE2023", str(real.resolve()))
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        notebook = execute(path)
        for cell in notebook.cells:
            if cell.cell_type == "code":  # whether a model compiles depends on the machine
                cell.outputs = [output for output in cell.outputs if not output.get("text", "").startswith("Compiling")]
        nbformat.write(notebook, path)
