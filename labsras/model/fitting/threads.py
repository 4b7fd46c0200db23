"""A limit on the threads of BLAS. On many small products they only wait for each other."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def blas_threads(most: int | None) -> AbstractContextManager[object]:
    """For a `with` block. None sets no limit."""
    limiter: AbstractContextManager[object] = _controller().limit(limits=most, user_api="blas")
    return limiter
