"""What every reader does around its decoder."""

from collections.abc import Iterator
from contextlib import contextmanager

from dailiao._errors import InputError


@contextmanager
def reading(source: object, format_name: str) -> Iterator[None]:
    """Turn whatever a decoder raises in this block into an error that names `source`."""
    try:
        yield
    except MemoryError:
        raise
    except InputError as error:
        raise InputError(f"Cannot read {source}: {error}") from error
    # Decoders answer damaged data with errors of almost every class.
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = f"the {format_name} data are damaged or cut short"
        raise InputError(f"Cannot read {source}: {cause}.") from error
