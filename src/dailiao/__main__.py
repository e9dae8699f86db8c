"""Runs the command as `python -m dailiao`."""

from dailiao.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
