import threadpoolctl

from lyapsos.run import Run


def counts():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if "libscipy_openblas" in pool["filepath"]} or {
        pool["num_threads"] for pool in pools if pool["user_api"] == "blas"
    }


def test_the_users_threads_return_when_the_last_run_ends():
    first, second = Run(), Run()
    with first:
        pass  # It loads the libraries.
    with threadpoolctl.threadpool_limits(2, "blas"):
        first.__enter__()
        with second:
            first.__exit__()
            assert counts() == {1}
        assert counts() == {2}
