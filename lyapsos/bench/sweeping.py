"""One function over many cases, here or on any executor."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from lyapsos.errors import OptionError
from lyapsos.run import Run

C = TypeVar("C")
R = TypeVar("R")

_CONNECT_SECONDS = 10


def sweep(
    function: Callable[[C], R],
    cases: Iterable[C],
    *,
    executor: object = None,
    progress: bool | None = None,
) -> list[R]:
    """``[function(case) for case in cases]``, spread over an executor.

    Parameters
    ----------
    function : callable
        It takes one case. An error that it raises cancels the cases not yet started and is
        raised here, with a note of its case.
    cases : iterable
    executor : concurrent.futures.Executor, distributed.Client or str, optional
        Text is the address of a Dask scheduler. By default the cases run here, in turn.
    progress : bool, optional
        By default a progress line is shown on a terminal or in a notebook.

    Examples
    --------
    >>> sweep(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    if not callable(function) or not isinstance(cases, Iterable):
        raise OptionError("sweep: give a function of one case first, then a list of cases.")
    listed = list(cases)
    results: dict[int, R] = {}
    with Run("Sweep", progress=progress) as run, finishing(function, listed, executor) as finished:
        run.say(f"0 of {len(listed)} cases")
        for index, future in finished:
            if error := future.exception():
                error.add_note(f"In case {index} of the sweep: {listed[index]!r:.80}")
            results[index] = future.result()
            run.say(f"{len(results)} of {len(listed)} cases")
    return [results[index] for index in range(len(listed))]


@contextmanager
def finishing(
    function: Callable[[C], R], cases: Sequence[C], executor: object
) -> Iterator[Iterator[tuple[int, Future[R]]]]:
    """Each case's number and finished future, as they end. Leaving early cancels the rest."""
    if executor is None:
        yield ((index, _run_here(function, case)) for index, case in enumerate(cases))
        return
    with _opened(executor) as pool:
        futures = {pool.submit(function, case): index for index, case in enumerate(cases)}
        try:
            yield ((futures[future], future) for future in as_completed(futures))
        finally:
            for future in futures:
                future.cancel()


def _run_here(function: Callable[[C], R], case: C) -> Future[R]:
    future: Future[R] = Future()
    try:
        future.set_result(function(case))
    except Exception as error:
        future.set_exception(error)
    return future


@contextmanager
def _opened(executor: Any) -> Iterator[Executor]:
    if isinstance(executor, str):
        with _dask_client(executor) as client, _opened(client) as pool:
            yield pool
    elif hasattr(executor, "get_executor"):
        # Dask would otherwise run two equal cases only once.
        yield executor.get_executor(pure=False)
    elif isinstance(executor, Executor):
        yield executor
    else:
        raise OptionError(
            f"executor: cannot use {executor!r:.40}. Give a concurrent.futures executor, "
            "a Dask client, or the address of a Dask scheduler."
        )


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise OptionError(
            "scheduler: Dask is not installed. Run: pip install 'lyapsos[cluster]'"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"scheduler: cannot reach {address} ({error}). Check the address, and that "
            "`dask scheduler` is running there."
        ) from None
