import functools
import gc
import os
import re
import weakref

import pytest

os.environ["MPLBACKEND"] = "agg"
# The tests run in two processes, and threads within each would only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the command line does. Else each worker walks its whole heap again and again.
gc.set_threshold(100_000)


@pytest.fixture
def no_solver(monkeypatch):
    """Fails the test if any solver is called."""

    def refuse(*_):
        pytest.fail("a solver was called")

    monkeypatch.setattr("lyapsos.sos.search.solutions", refuse)


@pytest.fixture
def few_rounds(monkeypatch):
    """Ends each stage of numerical growth early. Most of its rounds only win the last per cent."""
    for search in ("counterexamples", "surface_search"):
        monkeypatch.setattr(f"lyapsos.growth.{search}._MOST_ROUNDS", 5)


@pytest.fixture(scope="session")
def van_der_pol():
    import lyapsos as ls

    return ls.region_of_attraction(ls.load("van-der-pol"))


def second_opinion(data):
    """Whether the second checker accepts it; None for what is not a polynomial region."""
    from lyapsos import second_checker

    try:
        second_checker.check(data)
    except second_checker.NotCoveredError:
        return None
    except second_checker.RejectedError:
        return False
    return True


@pytest.fixture(autouse=True, scope="session")
def both_checkers():
    """Every region that a test gets, and all plain data that it verifies, go to both checkers."""
    from lyapsos import verification
    from lyapsos.regions.region import Region

    made, verify, seen = Region.__init__, verification.verify, weakref.WeakValueDictionary()

    @functools.wraps(made)
    def make(region, **fields):
        made(region, **fields)
        if (certificate := region.certificate) and id(certificate) not in seen:
            seen[id(certificate)] = certificate
            assert second_opinion(certificate.to_dict()) is not False

    @functools.wraps(verify)
    def compare(certificate, system=None, **options):
        verdict = verify(certificate, system, **options)
        is_alone = isinstance(certificate, dict) and system is None and not options
        # The second checker has no limits on work, and no way to say that nothing is known.
        if is_alone and (verdict or not re.search(r"limit (of|for)|pieces|large", verdict.reason)):
            assert second_opinion(certificate) in (None, verdict.valid), verdict.reason
        return verdict

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Region, "__init__", make)
        patch.setattr(verification, "verify", compare)
        yield
