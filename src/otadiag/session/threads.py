"""The methods' matrices are small, and sharing them among threads makes them ten times slower."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _loaded_libraries().limit(limits=1, user_api="blas")
    return limit


@cache
def _loaded_libraries() -> Any:
    return ThreadpoolController()
