"""A Dask cluster as an executor."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

from spinrisk.base.errors import bad, import_extra, warn

_CHUNKS_PER_THREAD = 3
_LEAST_PENDING = 16


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """Gives an executor, and how many chunks keep its workers busy. The cluster is left running."""
    distributed = import_extra("distributed", "dask")
    try:
        # A client given a malformed address takes a minute to give up.
        if not 0 < distributed.comm.get_address_host_port(address)[1] < 2**16:
            raise ValueError("no such port")
    except (ValueError, NotImplementedError) as error:
        raise bad("--scheduler", f"must be an address such as tcp://HOST:8786, not {address!r}") from error
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise bad("--scheduler", f"cannot connect to {address!r}: {error}") from error
    # Older releases of Dask lack this class.
    closed_client = getattr(distributed.client, "ClosedClientError", CancelledError)
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        try:
            # Dask would otherwise hash each chunk, to share tasks that are never the same.
            yield client.get_executor(pure=False), max(_LEAST_PENDING, _CHUNKS_PER_THREAD * threads)
        except distributed.KilledWorker as error:
            raise bad("--scheduler", "one chunk killed every worker that tried it; see the workers' logs") from error
        except (CancelledError, closed_client, distributed.comm.CommClosedError) as error:
            raise bad("--scheduler", f"the cluster at {address} dropped the work before it was done") from error
