"""Print the tables of the book's page on speed: ``python -m benchmarks [peers|start|scale]``."""

import importlib
import os
import platform
import sys

SECTIONS = ("peers", "start", "scale")


def main(names: list[str]) -> None:
    """Run the named sections, or all of them, on one core."""
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section is named {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    # These must be set before NumPy and numba load.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    for name in names or SECTIONS:
        section = importlib.import_module(f"benchmarks.{name}")
        print(f"\n| {' | '.join(section.HEADINGS)} |\n|:--{'|--:' * (len(section.HEADINGS) - 1)}|")
        for row in section.rows():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
