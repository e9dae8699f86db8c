"""What the user can say about a table whose content leaves room for doubt."""

from dataclasses import dataclass

from dailiao._errors import InputError, check_count

_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "point": "."}


@dataclass
class TableOptions:
    """How to read a text table. None leaves the matter to the content."""

    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index_column: bool | None = None
    skip_lines: int = 0

    def __post_init__(self) -> None:
        if self.separator is not None:
            self.separator = _NAMES.get(self.separator, self.separator)
            if len(self.separator) != 1 or self.separator.isalnum() or self.separator in '"\r\n.+-':
                raise InputError(
                    "--separator must be comma, semicolon, tab, space or one sign such as '|', "
                    f"not {self.separator!r}."
                )
        if self.decimal is not None:
            self.decimal = _NAMES.get(self.decimal, self.decimal)
            if self.decimal not in (".", ","):
                raise InputError(f"--decimal must be point or comma, not {self.decimal!r}.")
        check_count("--skip-lines", self.skip_lines)
