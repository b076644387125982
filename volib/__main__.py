"""Run the command line as `python -m volib`."""

from volib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
