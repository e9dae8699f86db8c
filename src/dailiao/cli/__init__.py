"""The `dailiao` command."""

from collections.abc import Sequence

from dailiao.cli.failures import report_failures

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, by default those of the process; return the exit status."""

    def run() -> int:
        from dailiao.cli.app import app

        return int(app(arguments, prog_name="dailiao", standalone_mode=False) or 0)

    return report_failures(run)
