"""One call's clock: its time limit, its seconds by phase and its progress line."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from numbers import Real
from typing import Self

from lyapsos.errors import OptionError
from lyapsos.threads import one_thread

_QUIET_SECONDS = 1.0
# What may be added to a time limit, to prove what was found within it: a share, and seconds.
_OVERTIME = (0.15, 2.0)


class OutOfTimeError(Exception):
    """The time limit has passed. Routines catch this and return what they have."""


class Run:
    """Time outside a named phase counts as "build"."""

    def __init__(
        self, title: str = "", time_limit: float | None = None, progress: bool | None = False
    ) -> None:
        limit: object = math.inf if time_limit is None else time_limit
        if isinstance(limit, bool) or not isinstance(limit, Real) or not float(limit) > 0:
            raise OptionError(
                f"time_limit: {time_limit!r} is not a positive number of seconds. "
                "Give one, or leave it out for no limit."
            )
        self._start = time.perf_counter()
        self._deadline = self._start + float(limit)
        self._cutoff = self._deadline + _OVERTIME[0] * float(limit) + _OVERTIME[1]
        self._spent = {"solve": 0.0, "prove": 0.0}
        self._title = title
        self._activity = "building"
        self._finished, self._threads = threading.Event(), ExitStack()
        self._display: threading.Thread | None = None
        if _is_watched() if progress is None else progress:
            delay = _QUIET_SECONDS if progress is None else 0.0
            self._display = threading.Thread(target=self._show, args=(delay,), daemon=True)

    def __enter__(self) -> Self:
        self._threads.enter_context(one_thread())
        if self._display:
            self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.close()
        self._finished.set()
        if self._display:
            self._display.join()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self._deadline - time.perf_counter()

    @property
    def phases(self) -> dict[str, float]:
        return {"build": self.seconds - sum(self._spent.values()), **self._spent}

    def check_time(self) -> None:
        if self.remaining <= 0:
            raise OutOfTimeError

    def say(self, activity: str) -> None:
        self._activity = activity

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self._spent[name] += time.perf_counter() - start

    def overtime(self) -> AbstractContextManager[None]:
        """For proving what is already found. It has a limit too, a little later."""
        return self._until(self._cutoff)

    def without_limit(self) -> AbstractContextManager[None]:
        """For the steps without which a result would be smaller than the start it was given."""
        return self._until(math.inf)

    @contextmanager
    def _until(self, moment: float) -> Iterator[None]:
        deadline, self._deadline = self._deadline, max(self._deadline, moment)
        try:
            yield
        finally:
            self._deadline = deadline

    def _show(self, delay: float) -> None:
        # A thread draws the line, so that its clock runs on during one long solver call.
        if delay and self._finished.wait(delay):
            return
        from tqdm import tqdm

        with tqdm(bar_format="{desc}", leave=False, file=sys.stderr) as bar:
            while True:
                bar.set_description_str(f"{self._title} [{self.seconds:.0f} s] {self._activity}")
                if self._finished.wait(0.25):
                    return


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
