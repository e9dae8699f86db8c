"""Named parts. A part is a plain function whose keyword-only arguments are its options.

A user asks for one by text: `"ddl"`, or `"ddl(p=0.5, q=-0.5)"` to change its options.
"""

import ast
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar, cast

import numpy as np

from dailiao._errors import InputError, check_choice

Function = TypeVar("Function", bound=Callable[..., Any])
Exact = TypeVar("Exact", bound=Callable[..., Any])

DERIVED = "derived from the description in Babaie-Kafaki (2023)"


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """Split `"name(option=value, ...)"` into the name and its options."""
    name, bracket, rest = text.partition("(")
    if not bracket:
        return name.strip().lower(), {}
    try:
        call = ast.parse(f"_({rest}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(k.arg for k in call.keywords):
            options = {str(k.arg): ast.literal_eval(k.value) for k in call.keywords}
            return name.strip().lower(), options
    except (SyntaxError, ValueError):
        pass
    raise InputError(f"Cannot read {text!r}. Write options as in 'ddl(p=0.5, q=-0.5)'.")


def _is_count(value: object) -> bool:
    return isinstance(value, int | float) and value >= 1 and float(value).is_integer()


def spell(name: str, options: dict[str, Any]) -> str:
    """Return the text that `parse` splits into `name` and `options`."""
    plain = {key: v.item() if isinstance(v, np.generic) else v for key, v in options.items()}
    listed = ", ".join(f"{key}={value!r}" for key, value in plain.items())
    return f"{name}({listed})" if options else name


@dataclass(frozen=True)
class Part:
    """One entry of a catalogue."""

    name: str
    function: Callable[..., Any]
    reference: str
    #: True if the part reads values of f.
    needs_values: bool

    @property
    def defaults(self) -> dict[str, Any]:
        """The part's options, with their default values."""
        return dict(self.function.__kwdefaults__ or {})

    @property
    def summary(self) -> str:
        """The first paragraph of the part's docstring, which is its formula."""
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())


class Catalogue(Generic[Function]):
    """The parts that one argument can name."""

    def __init__(self, argument: str) -> None:
        self.argument = argument
        self.parts: dict[str, Part] = {}

    def add(
        self, name: str, reference: str = "", *, needs_values: bool = False
    ) -> Callable[[Exact], Exact]:
        """Return a decorator that enters a function under `name`."""

        def enter(function: Exact) -> Exact:
            self.parts[name] = Part(name, function, reference, needs_values)
            return function

        return enter

    def part(self, text: str) -> Part:
        """Return the entry that `text` names."""
        name = parse(text)[0] if isinstance(text, str) else text
        return self.parts[check_choice(self.argument, name, self.parts)]

    def get(self, choice: str | Function) -> Function:
        """Return the function that `choice` names, with its options set. A function is kept."""
        if not isinstance(choice, str) and callable(choice):
            return choice
        part = self.part(choice)
        options = parse(choice)[1]
        for key, value in options.items():
            if not part.defaults:
                raise InputError(f"The {self.argument} {part.name!r} has no options; got {key!r}.")
            default = part.defaults[check_choice(f"option of {part.name!r}:", key, part.defaults)]
            if isinstance(default, str):
                wanted, fits = "a name", isinstance(value, str) and bool(self.get(value))
            elif type(default) is int:
                wanted, fits = "a whole number from 1", _is_count(value)
            else:
                wanted, fits = "a number", isinstance(value, int | float) and math.isfinite(value)
            if not fits:
                raise InputError(f"Option {key} of {part.name!r} must be {wanted}, not {value!r}.")
        return cast(Function, partial(part.function, **options) if options else part.function)
