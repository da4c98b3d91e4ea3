"""Keeps BLAS on one thread while hnrnn works.

Its matrices are small, so more threads only spin against the kernels' own. They also change the
last bits, which would make a result depend on the machine or cluster that computed it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 - SciPy's own BLAS is found only once it is loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit is the process's, so the first caller sets it and the last one lifts it."""
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _libraries().limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
