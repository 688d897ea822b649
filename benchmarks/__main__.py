"""Measures the tables of docs/benchmarks.md, one case at a time, and writes them into the page.

The exit code is 1 if a case falls short of its floor. Rows are saved in build/bench, so a second
run measures only what is missing or fell short. The page is written once every table is measured.
"""

import argparse
import sys
import time
from dataclasses import replace

from benchmarks import page
from benchmarks.declaring import ANSWERS
from benchmarks.peers import run_peer
from benchmarks.store import ROOT, Store, code_digest
from benchmarks.tables import PLOTTED, TABLES
from lyapsos.bench.cases import completed
from lyapsos.bench.records import row_of
from lyapsos.bench.report import scaling_figure
from lyapsos.bench.runner import run_case, run_child
from lyapsos.plot.figures import save_figure


def main(argv=None, tables=TABLES, docs=ROOT / "docs", folder=ROOT / "build" / "bench"):
    arguments = _arguments(argv, [table.name for table in tables])
    chosen = [table for table in tables if table.name in arguments.tables] or tables
    store = Store(folder)
    if arguments.keep:
        for row in store.earlier():
            store.add(row)
    elif store.earlier():
        _tell("Rows from before the code changed are left out. To go on from them, add --keep.")

    everything, wanted = _measurements(tables), _measurements(chosen)
    cases, rows = {}, {}
    for each in everything:
        try:
            cases[each] = case_of(each)
        except Exception as error:  # The other cases still run.
            rows[each] = store.add(_failure(each.case, error) | {"process_seconds": 0})
        else:
            rows |= {each: row} if (row := store.rows.get(cases[each].key)) else {}
    waiting = [
        each
        for each in wanted
        if each in cases and (arguments.again or not _stands(each, rows.get(each)))
    ]
    _tell(f"Running {len(waiting)} of {len(wanted)} cases. Rows go to {store.path}.")
    for number, each in enumerate(waiting, 1):
        row = _measured(each, cases[each], folder)
        if code_digest() != store.code:
            raise SystemExit("The code changed during the run. Start again, or add --keep.")
        rows[each] = store.add(row)
        outcome = "; ".join(each.shortfalls(row)) or (
            row["status"] if row["status"] in ANSWERS else row["message"]
        )
        _tell(f"[{number}/{len(waiting)}] {each.name}: {outcome}, {row['process_seconds']:.0f} s")

    if missing := sum(each not in rows for each in everything):
        print("\n\n".join(page.parts_for(chosen, rows).values()))
        _tell(f"The page is left as it is, since {missing} cases of other tables are not measured.")
    else:
        _write(tables, rows, docs)
    short = [f"{each.name}: {fault}" for each in wanted for fault in each.shortfalls(rows[each])]
    _tell("\n  ".join(["These fall short:", *short]) if short else "No case falls short.")
    return int(bool(short))


def _arguments(argv, names):
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("tables", nargs="*", metavar="TABLE", help=f"only these, of: {', '.join(names)}")
    add("--again", action="store_true", help="measure even the cases that have a row")
    add("--keep", action="store_true", help="keep this host's rows from before the code changed")
    arguments = parser.parse_args(argv)
    for unknown in sorted(set(arguments.tables) - set(names)):
        parser.error(f"there is no table '{unknown}'. Choose from {', '.join(names)}.")
    return arguments


def _measurements(tables):
    return list(dict.fromkeys(each for table in tables for each in table.measurements))


def case_of(measurement):
    """The case with its model. A peer stands in for the routine, and so has a key of its own."""
    case = measurement.case
    if case.family != "probe":
        case = completed(case, measurement.system)
    if measurement.peer:
        return replace(case, routine=measurement.peer)
    return case


def _stands(measurement, row):
    return row is not None and row["status"] != "error" and not measurement.shortfalls(row)


def _measured(measurement, case, folder):
    start = time.monotonic()
    try:
        if measurement.peer:
            figures = run_peer(measurement.peer, case, folder / "peers")
        elif measurement.probe:
            command = [sys.executable, "-m", "benchmarks.probes", measurement.probe]
            figures = run_child(command, case)
        else:
            figures = run_case(case)
    except Exception as error:
        figures = _failure(case, error)
    return row_of(case, figures) | figures | {"process_seconds": time.monotonic() - start}


def _failure(case, error):
    return row_of(case, {"status": "error", "message": f"{type(error).__name__}: {error}"})


def _write(tables, rows, docs):
    path = docs / "benchmarks.md"
    text = page.filled(path.read_text("utf-8"), page.parts_for(tables, rows))
    path.write_text(text, "utf-8", newline="\n")
    if plotted := _measurements(table for table in tables if table.name in PLOTTED):
        save_figure(scaling_figure([rows[each] for each in plotted]), docs / "scaling.png")
    _tell(f"Wrote {path}.")


def _tell(line):
    print(line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main())
