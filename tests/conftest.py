import os

import pytest

os.environ["MPLBACKEND"] = "agg"
# The tests run in two processes, and threads within each would only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def no_solver(monkeypatch):
    """Fails the test if any solver is called."""

    def refuse(*_):
        pytest.fail("a solver was called")

    monkeypatch.setattr("lyapsos.sos.search.solutions", refuse)


@pytest.fixture(scope="session")
def van_der_pol():
    import lyapsos as ls

    return ls.region_of_attraction(ls.load("van-der-pol"))
