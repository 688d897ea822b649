"""Linear algebra on one thread.

numpy and scipy each bring a pool of threads, which spin while they wait. A search calls both in
turn on small matrices, and on two busy cores that made it nine times slower. With one thread its
rounding, and so its path, is also the same however many cores there are.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any

_LOCK, _LIMIT = threading.Lock(), ExitStack()
_users: list[None] = []


@cache
def _pools() -> Any:
    import_module("scipy.linalg")  # Only a library that is loaded can be found.
    return import_module("threadpoolctl").ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last of its users has left."""
    with _LOCK:
        if not _users:
            _LIMIT.enter_context(_pools().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _users.pop()
            if not _users:
                _LIMIT.close()
