"""One function over many cases, here or on any executor."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from lyapsos.errors import OptionError
from lyapsos.run import Run

C = TypeVar("C")
R = TypeVar("R")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0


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
        By default a progress line is shown on a terminal or in a notebook. Unless this is
        False, a line on stderr also says when a Dask scheduler has no workers.

    Examples
    --------
    >>> sweep(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    if not callable(function) or not isinstance(cases, Iterable):
        raise OptionError("sweep: give a function of one case first, then a list of cases.")
    listed = list(cases)
    results: dict[int, R] = {}
    ending = finishing(function, listed, executor, is_quiet=progress is False)
    with Run("Sweep", progress=progress) as run, ending as finished:
        run.say(f"0 of {len(listed)} cases")
        for index, future in finished:
            if error := future.exception():
                error.add_note(f"In case {index} of the sweep: {listed[index]!r:.80}")
            results[index] = future.result()
            run.say(f"{len(results)} of {len(listed)} cases")
    return [results[index] for index in range(len(listed))]


def tell(line: str) -> None:
    """Writes to stderr at once, above the progress line if there is one."""
    from tqdm import tqdm

    if sys.stderr is not None:
        tqdm.write(line, file=sys.stderr)
        sys.stderr.flush()


@contextmanager
def finishing(
    function: Callable[[C], R], cases: Sequence[C], executor: object, *, is_quiet: bool = False
) -> Iterator[Iterator[tuple[int, Future[R]]]]:
    """Each case's number and finished future, as they end. Leaving early cancels the rest."""
    if executor is None:
        yield ((index, _run_here(function, case)) for index, case in enumerate(cases))
        return
    with _opened(executor) as (pool, client):
        # Given as an argument, a tuple that starts with a callable is a task to older Dask.
        futures = {pool.submit(partial(function, case)): index for index, case in enumerate(cases)}
        try:
            ended = _as_completed(futures, None if is_quiet else client)
            yield ((futures[future], future) for future in ended)
        finally:
            for future in futures:
                future.cancel()


def _as_completed(futures: Collection[Future[R]], client: Any) -> Iterator[Future[R]]:
    """With a Dask client, it says when there are no workers. It waits on, since some may join."""
    ended: SimpleQueue[Future[R]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    left, had_workers = len(futures), True
    while left:
        try:
            future = ended.get(timeout=_POLL_SECONDS)
        except Empty:
            if client is not None:
                had_workers = _has_workers(client, had_workers)
        else:
            left -= 1
            yield future


def _has_workers(client: Any, had_workers: bool) -> bool:
    """Says so if that has changed."""
    info = client.scheduler_info()
    if (has_workers := bool(info.get("workers"))) != had_workers:
        address = info.get("address")
        tell(
            f"A worker has joined the scheduler at {address}."
            if has_workers
            else f"Waiting for a worker: the scheduler at {address} has none. "
            f"Start one with: dask worker {address}"
        )
    return has_workers


def _run_here(function: Callable[[C], R], case: C) -> Future[R]:
    future: Future[R] = Future()
    try:
        future.set_result(function(case))
    except Exception as error:
        future.set_exception(error)
    return future


@contextmanager
def _opened(executor: Any) -> Iterator[tuple[Executor, Any]]:
    """The executor, and the Dask client behind it if there is one."""
    if isinstance(executor, str):
        with _dask_client(executor) as client, _opened(client) as opened:
            yield opened
    elif hasattr(executor, "get_executor"):
        # Dask would otherwise run two equal cases only once.
        yield executor.get_executor(pure=False), executor
    elif isinstance(executor, Executor):
        yield executor, None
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
            "scheduler: Dask is not installed. Run: pip install distributed"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"scheduler: cannot reach {address} ({error}). Check the address, and that "
            "`dask scheduler` is running there."
        ) from None
