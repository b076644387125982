"""Execute chapters and store their outputs: ``python -m booktools.refresh [NAME ...]``."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from booktools import scoreboard


def execute(path: Path) -> None:
    """Run a notebook and rewrite it, keeping nothing that depends on the machine."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, kernel_name="python3", timeout=1200, record_timing=False, coalesce_streams=True
    )
    client.execute(cwd=str(path.parent))
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise RuntimeError(f"{path.name}, cell {number}, gave a warning:\n{output.text}")
    nbformat.write(notebook, path)


def main(names: list[str]) -> None:
    """Refresh the named notebooks, or all of them, and then the scoreboard."""
    notebooks = {path.stem: path for path in sorted(scoreboard.BOOK.glob("*.ipynb"))}
    if unknown := [name for name in names if name not in notebooks]:
        sys.exit(f"no chapter is named {unknown[0]}; choose from {', '.join(notebooks)}")
    for name in names or notebooks:
        start = time.perf_counter()
        execute(notebooks[name])
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)
    scoreboard.write()


if __name__ == "__main__":
    main(sys.argv[1:])
