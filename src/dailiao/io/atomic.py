"""Checks and writes the outputs of a command, so that each is whole or absent."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from dailiao._atomic import atomic_write, writable_target
from dailiao._errors import InputError


def check_outputs(outputs: Iterable[Path], *, inputs: Iterable[Path] = ()) -> None:
    """Raise unless `outputs` are distinct, can be written, and would replace none of `inputs`."""
    sources = [path for path in inputs if path.exists()]
    taken = set()
    for path in outputs:
        target = writable_target(path)
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"Writing {path} would replace an input. Choose another name.")
        if target in taken:
            raise InputError(f"Two outputs are both named {path}. Give each its own name.")
        taken.add(target)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write several files, of which none appears until the bytes of all have been accepted."""
    with ExitStack() as stack:
        for path, content in contents.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
