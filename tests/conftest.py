import pytest


@pytest.fixture(scope="session")
def two_workers():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=50,
    ) as started:
        yield started


@pytest.fixture
def cluster(two_workers):
    """Two worker processes on loopback, at `cluster.scheduler_address`. One that dies restarts."""
    two_workers.wait_for_workers(2, timeout=60)
    return two_workers
