"""What the tables need beyond a row of `lyapsos bench`. Each probe maps a case to its figures.

A probe runs in a process of its own, as: python -m benchmarks.probes NAME
"""

import sys
import tempfile
import time
from importlib import import_module, metadata
from pathlib import Path

import numpy as np

import lyapsos as ls
from benchmarks.models import ATTITUDE, UNIT_QUATERNION
from benchmarks.random_systems import random_system
from lyapsos.bench import child
from lyapsos.bench.problems import random_quartic
from lyapsos.bench.routines import is_open, problem_of, region_figures, region_of
from lyapsos.growth.first_laws import slowest_pole
from lyapsos.regions.region import sublevel_of

RUNS = 200
RANDOM_SYSTEMS, RANDOM_LIMIT = 30, 3


def beside_lqr(case):
    """A synthesis, and the slowest pole of the law that it starts from."""
    system, V = problem_of(case)
    figures = region_figures(region_of(case, system, V))
    return figures | {
        "first_pole": slowest_pole(system.with_lqr(1, 1) if is_open(system) else system)
    }


def checked(case):
    """A region with a quadratic V: its reach, `verify` of its saved file, and a simulation."""
    system, V = problem_of(case)
    region = region_of(case, system, V)
    figures = region_figures(region)
    if region.certificate is None:
        return figures
    with tempfile.TemporaryDirectory() as folder:
        region.certificate.save(path := Path(folder, "proof.json"))
        verdict, seconds = _timed(ls.verify, path, system)
    if not verdict or verdict.scope != "exact":
        return {"status": "error", "message": f"verify: {verdict}"}
    axes = sublevel_of(region).axes  # They map the unit ball to the region.
    reach, alone = np.linalg.norm(axes, axis=1), 1 / np.linalg.norm(np.linalg.inv(axes), axis=0)
    return figures | {
        "slowest_pole": figures["slowest_pole"] or slowest_pole(system),
        "reach": dict(zip(region.states, reach.tolist(), strict=True)),
        "alone": dict(zip(region.states, alone.tolist(), strict=True)),
        "verify_seconds": seconds,
        "converged": region.simulate(RUNS).converged,
    }


def verify_pieces(case):
    """A short region that claims 3^7 cases of saturation at 2^12 corners, with no witness."""
    inputs, parameters = [f"u{k}" for k in range(7)], [f"a{k}" for k in range(12)]
    data = ls.region_of_attraction(ls.System({"x": "-x"})).certificate.to_dict()
    data["claim"] |= {
        "dynamics": {"x": f"x*({' + '.join(parameters)}) + {' + '.join(inputs)}"},
        "feedback": dict.fromkeys(inputs, "-x"),
        "input_limits": {u: ["-1", "1"] for u in inputs},
        "uncertain": {a: ["0", "0.1"] for a in parameters},
        "saturates": inputs,
    }
    data["proof"]["conditions"] = {}
    return _within_limit(case, ls.verify, data)


def verify_sturm(case):
    """A bound by Sturm's theorem, whose chain has very long numbers."""
    data = ls.positivity.prove_univariate("x^2").certificate.to_dict()
    data["claim"]["bounds"][0]["polynomial"] = "(x+3^40)^200 + (x-7^20)^198 + (x^2+x+5^30)^90"
    return _within_limit(case, ls.verify, data)


def attitude(case):
    """No V falls strictly, so the search goes from face to face, and rounds on each."""
    system = ls.System(ATTITUDE, equilibrium={"r": 1})
    return _within_limit(case, ls.find_lyapunov, system, on=[UNIT_QUATERNION], degree=2)


def through_cvxpy(case):
    """A linear program that is far too large for its limit."""
    import_module("cvxpy")  # No time limit counts this import.
    form = ls.Polynomial.from_terms(*random_quartic(26))
    return _within_limit(case, ls.minimize_on_sphere, form, cone="dsos", solver="scipy")


def random_systems(_):
    seconds, shares, verified = [], [], 0
    for system in map(random_system, range(RANDOM_SYSTEMS)):
        region, taken = _timed(ls.region_of_attraction, system, time_limit=RANDOM_LIMIT)
        seconds.append(taken)
        if region.certificate and ls.verify(region.certificate.to_dict(), system):
            verified += 1
            if np.isfinite(region.upper_bound or np.inf):
                shares.append(region.level / region.upper_bound)
    quantiles = np.quantile(shares or [0], [0.1, 0.25, 0.5]).tolist()
    return dict(zip(("decile", "quartile", "median"), quantiles, strict=True)) | {
        "verified": verified,
        "cut_short": sum(taken >= RANDOM_LIMIT for taken in seconds),
        "longest": max(seconds),
    }


def urdf_files(_):
    from benchmarks import urdf_files

    outcomes = {name: urdf_files.outcome(name, at) for name, at in urdf_files.urdf_files().items()}
    verdicts, errors, _ = zip(*outcomes.values(), strict=True)
    if failed := [name for name, outcome in outcomes.items() if outcome[0] == "FAILED"]:
        return {"status": "error", "message": f"These differ or are refused: {', '.join(failed)}."}
    packages = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("example-robot-data", "pin")
    )
    return {
        "message": packages,
        "files": len(verdicts),
        "matched": verdicts.count("matched"),
        "refused": verdicts.count("refused"),
        "unread": verdicts.count("not read by Pinocchio"),
        "worst_error": max(error or 0 for error in errors),
    }


def _timed(call, *arguments, **options):
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def _within_limit(case, call, *arguments, **options):
    result, seconds = _timed(call, *arguments, time_limit=case.time_limit, **options)
    answer = getattr(result, "status", None) or ("valid" if result else "not valid")
    return {"message": answer, "seconds": seconds}


if __name__ == "__main__":
    probe = globals()[sys.argv[1]]
    child.main(lambda case: {"status": "measured"} | probe(case))
