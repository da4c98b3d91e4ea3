"""The exceptions and the warning that hnrnn raises."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_filters = threading.RLock()


class HnrnnError(Exception):
    """Base class of every failure that a user can cause."""


class InputError(HnrnnError, ValueError):
    """A value, table or file that cannot be used. The message names the cause."""


class UnavailableError(HnrnnError):
    """A device, optional package or network service is missing."""


class HnrnnWarning(UserWarning):
    """A result stands, but on an assumption that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, HnrnnWarning, stacklevel=3)


@contextmanager
def quietly() -> Iterator[None]:
    """Hide a library's warnings. The filters are global, so only one thread may swap them."""
    with _filters, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
