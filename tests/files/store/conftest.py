import contextlib

import pytest


@pytest.fixture(scope="session")
def two_workers():
    """Starts a dask cluster of two processes on the loopback address, for a ``with`` block."""
    distributed = pytest.importorskip("distributed")

    @contextlib.contextmanager
    def start():
        cluster = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        )
        try:
            yield cluster
        finally:
            # dask kills a worker that is slow to leave, and on a busy machine then times out.
            with contextlib.suppress(TimeoutError):
                cluster.close()

    return start
