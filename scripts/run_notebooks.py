"""Run the notebooks and store their outputs in them, so that they can be read on the web.

python scripts/run_notebooks.py
"""

import re
import tempfile
from pathlib import Path

import cyclopts
import nbclient
import nbformat

FOLDER = Path(__file__).parents[1] / "notebooks"


def main(*notebooks: Path) -> None:
    """Run the notebooks named, or all."""
    for path in notebooks or sorted(FOLDER.glob("*.ipynb")):
        with tempfile.TemporaryDirectory() as scratch:
            notebook = nbclient.execute(nbformat.read(path, 4), cwd=scratch, record_timing=False)
        for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
            if output.get("name") == "stderr":
                # A warning begins with the path of its source, which is this machine's, and ends with that line.
                output.text = re.sub(r"(?m)^/\S+:\d+: (.*\n)(  .*\n)?", r"\1", output.text)
        nbformat.write(notebook, path)


if __name__ == "__main__":
    cyclopts.run(main)
