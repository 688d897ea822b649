"""Running cases, each in its own process, so that a failure is a row and not a crash."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from lyapsos.bench.cases import Case
from lyapsos.bench.process import run_limited
from lyapsos.bench.records import Row, append_row, read_rows, row_of
from lyapsos.bench.report import summary
from lyapsos.bench.sweeping import finishing, tell
from lyapsos.files import PathLike
from lyapsos.run import Run

# After its time limit a case still checks the best level so far. Imports come on top too.
_GRACE_SECONDS, _GRACE_SHARE = 10.0, 0.1


def run_case(case: Case) -> Row:
    return row_of(case, run_child([sys.executable, "-P", "-m", "lyapsos.bench.child"], case))


def run_child(command: Sequence[str], case: Case) -> dict[str, Any]:
    """The figures that the command prints for the case, within the case's limits."""
    seconds = case.time_limit * (1 + _GRACE_SHARE) + _GRACE_SECONDS
    return run_limited(command, json.dumps(asdict(case)), seconds, case.memory_limit)


def run_cases(
    cases: Sequence[Case], path: PathLike | None = None, executor: object = None
) -> tuple[list[Row], int]:
    """A row for each case, in order, and how many of them were already in the file.

    A line goes to stderr as each case ends, so that a log shows how far the run is.
    """
    stored = {row["key"]: row for row in read_rows(path)} if path else {}
    rows = {
        case: row_of(case, {}) | stored[case.key]  # An older row gains the newer keys.
        for case in cases
        if _still_stands(stored.get(case.key), case)
    }
    waiting, reused = [case for case in cases if case not in rows], len(rows)
    with Run("Benchmark", progress=None) as run, finishing(run_case, waiting, executor) as finished:
        run.say(f"{len(rows)} of {len(cases)} cases")
        if waiting:
            tell(f"Running {len(waiting)} of {len(cases)} cases.")
        for index, future in finished:
            case, lost = waiting[index], future.exception()
            failure = {"status": "error", "message": f"The executor lost the case: {lost!r}"}
            rows[case] = row_of(case, failure) if lost else future.result()
            if path:
                append_row(path, rows[case])
            run.say(f"{len(rows)} of {len(cases)} cases")
            tell(f"[{len(rows)}/{len(cases)}] {summary(rows[case])}")
    return [rows[case] for case in cases], reused


def _still_stands(row: Row | None, case: Case) -> bool:
    """A case is run again after an error, or if a limit that stopped it has been raised."""
    if row is None or row["status"] == "error":
        return False
    if row["status"] == "memory":
        return bool(row["memory_limit"] >= case.memory_limit)
    was_cut_short = row["status"] == "timeout" or (row["seconds"] or 0) >= row["time_limit"]
    return bool(not was_cut_short or row["time_limit"] >= case.time_limit)
