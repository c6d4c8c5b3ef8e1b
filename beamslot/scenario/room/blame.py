"""Names the key that led to a data file which cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager

from phy_model.errors import InputError


@contextmanager
def blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except OSError as error:  # even asking whether a path is a folder can fail
        raise InputError(
            f"{key}: {error.filename}: {error.strerror}; check the path and its permissions"
        ) from None
