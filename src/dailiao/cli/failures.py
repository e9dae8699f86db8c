"""Turns what can go wrong for a user into one line on standard error and an exit status."""

import sys
from collections.abc import Callable

from dailiao._errors import InputError

FAILED, MISUSED, INTERRUPTED = 1, 2, 130


def report_failures(run: Callable[[], int]) -> int:
    """Return the exit status of `run`. A fault of the program itself keeps its traceback."""
    try:
        status = run()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except (InputError, OSError, MemoryError) as error:
        say(f"error: {explain(error)}")
        return FAILED
    except Exception as error:
        # Usage errors are Click's classes or Typer's private copies of them, by Typer's version.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "dailiao")
        say(f"error: {error.format_message()} (See '{command} --help'.)")
        return MISUSED
    if status == INTERRUPTED:
        say("interrupted.")
    return status


def explain(error: Exception) -> str:
    """Return the cause of `error` as a sentence for the user."""
    if isinstance(error, MemoryError):
        return "Not enough memory for an input of this size."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)


def say(message: str) -> None:
    """Print `message` as one line on standard error."""
    print("dailiao:", *(line.strip() for line in message.splitlines()), file=sys.stderr)
