"""The ways in which people and programs spell a number."""

import math
import re

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}
_TRUTH = {"true": 1.0, "false": 0.0}
_TYPOGRAPHY = str.maketrans({"−": "-", "－": "-", "＋": "+", "．": ".", "∞": "inf"})
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:[edq][+-]?\d+)?|inf|nan)"
_UNIT = r"\*?(?:im|i|j)"
_COMPLEX = re.compile(rf"([+-]?{_REAL}(?=[+-]))?(?:\+(?=-))?([+-]?)({_REAL})?{_UNIT}")
# Fortran drops the letter from an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dq]([+-]?\d+)|([+-]?\d*\.\d+)([+-]\d{3})")
_PAIR = re.compile(rf"\(\s*([+-]?{_REAL})\s*,\s*\+?(-?{_REAL})\s*\)", re.IGNORECASE)
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([+-]) +(?=[\d.][\d.,eE+-]*\*?[ijI])")
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{marks}])(?:\d{{2,3}}\1)*\d{{3}}(?:\{decimal}\d+)?")
    for decimal, marks in {".": ", '’\xa0\u202f\u2009", ",": ". '’\xa0\u202f\u2009"}.items()
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def join_complex(line: str) -> str:
    """Respell `(1.0, 2.0)` and `1 + 2i`, so that no separator stands inside a number."""
    if "(" in line:
        line = _PAIR.sub(r"\1+\2j", line)
    return _SPACED_SIGN.sub(r"\1", line) if " + " in line or " - " in line else line


def is_missing(cell: str) -> bool:
    """Tell whether `cell` is empty or says that there is no value."""
    return cell.lower() in _MISSING


def parse_number(cell: str, decimal: str) -> complex | None:
    """Return the value of `cell` with `decimal` as its mark: NaN if missing, None if text."""
    text = cell.lower().translate(_TYPOGRAPHY)
    if text in _MISSING or text in _TRUTH:
        return _TRUTH.get(text, math.nan)
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if "_" in text or (decimal == "," and ("." in text or text.endswith(","))):
        return None
    text = text.replace(decimal, ".")
    try:
        return float(text)
    except ValueError:
        pass
    if fortran := _FORTRAN.fullmatch(text):
        return float("e".join(filter(None, fortran.groups())))
    parts = _COMPLEX.fullmatch(text.removeprefix("(").removesuffix(")"))
    # A lone i or j is the name of a column.
    if not parts or not (parts[1] or parts[3]):
        return None
    real, imaginary = parts[1] or "0", parts[2] + (parts[3] or "1")
    return complex(*(float(re.sub("[dq]", "e", part)) for part in (real, imaginary)))


def is_number(cell: str) -> bool:
    """Tell whether `cell` is a number with either decimal mark."""
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def reads_either_way(cell: str) -> bool:
    """Tell whether the one mark in `cell` could as well set off thousands as decimals."""
    return bool(_EITHER_WAY.fullmatch(cell))
