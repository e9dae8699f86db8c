"""Writes files so that each is whole or absent, whatever interrupts the writing."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from dailiao._errors import InputError


def check_outputs(outputs: Iterable[Path], *, inputs: Iterable[Path] = ()) -> None:
    """Raise unless `outputs` are distinct, can be written, and would replace none of `inputs`."""
    sources = [path for path in inputs if path.exists()]
    taken = set()
    for path in outputs:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
        if target.exists():
            if not target.is_file():
                kind = "a folder" if target.is_dir() else "not an ordinary file"
                raise InputError(f"Cannot write {path}: it is {kind}. Give a file name.")
            if any(target.samefile(source) for source in sources):
                raise InputError(f"Writing {path} would replace an input. Choose another name.")
        if not all(os.access(part, os.W_OK) for part in (target.parent, target) if part.exists()):
            raise InputError(f"Cannot write {path}: permission denied.")
        if target in taken:
            raise InputError(f"Two outputs are both named {path}. Give each its own name.")
        taken.add(target)


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error.

    A symbolic link is followed, and a file that is replaced passes on its permissions.
    """
    check_outputs([path])
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".dailiao-{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        # The user has never heard of the draft.
        if error.errno and error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write several files, of which none appears until the bytes of all have been accepted."""
    with ExitStack() as stack:
        for path, content in contents.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
