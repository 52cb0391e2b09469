"""Run the pieces of a job on ``dask.distributed``."""

import logging
import math
import os
import signal
import uuid
import zlib
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, islice
from typing import Any, TypeVar

try:
    import dask
    import distributed
except ImportError as error:
    raise ImportError(
        "workers and scheduler (--workers, --scheduler) need Dask: pip install 'pylops_dl[dask]'"
    ) from error

T = TypeVar("T")
_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class _Uninterrupted(distributed.WorkerPlugin):
    """Ctrl-C reaches a terminal's every process. The caller alone answers it, and ends the rest."""

    def setup(self, worker: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _set_environment(values: dict[str, str]) -> None:
    for name in os.environ.keys() - values.keys():
        del os.environ[name]
    os.environ.update(values)


@contextmanager
def connect(workers: int, scheduler: Any) -> Iterator[distributed.Client]:
    """Yield a client of the user's scheduler, or of `workers` new processes on loopback."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    with ExitStack() as stack:
        if scheduler is None:
            stack.callback(_set_environment, dict(os.environ))  # Dask changes this process's too.
            one_thread = {f"distributed.nanny.pre-spawn-environ.{name}": 1 for name in _THREADS}
            stack.enter_context(dask.config.set(one_thread))
            os.environ.update(dict.fromkeys(_THREADS, "1"))
            scheduler = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # The job has checked what all workers need together.
                silence_logs=logging.CRITICAL,
                plugins=[_Uninterrupted()],
            )
            stack.enter_context(scheduler)
        try:
            client = distributed.Client(scheduler, set_as_default=False)
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}") from error
        yield stack.enter_context(client)


def memory_per_thread(client: distributed.Client) -> float:
    """Return the bytes that one task may take on the smallest worker."""
    limits = client.run(_memory_per_thread).values()
    return min(filter(None, limits), default=math.inf)


def _memory_per_thread(dask_worker: Any) -> float:
    return (dask_worker.memory_manager.memory_limit or 0) / dask_worker.state.nthreads


def _ranks(client: distributed.Client, known: dict[str, int]) -> dict[str, int]:
    """Each worker's number among those that share its machine and see the same GPUs.

    The `known` ones keep theirs, and a new one gets the lowest that is free.
    """
    taken: defaultdict[tuple[str, str | None], set[int]] = defaultdict(set)
    seen, ranks = client.run(os.getenv, "CUDA_VISIBLE_DEVICES", on_error="ignore"), {}
    for address in sorted(seen, key=lambda address: (address not in known, address)):
        group = taken[distributed.comm.get_address_host(address), seen[address]]
        ranks[address] = known.get(address, next(n for n in count() if n not in group))
        group.add(ranks[address])
    return ranks


class _Task(distributed.WorkerPlugin):
    """Carries a task, with its weights, once to every worker, also to one that joins later."""

    def __init__(self, task: Callable[[int, int], Any]) -> None:
        self.task = task


def _call(name: str, piece: int, ranks: dict[str, int]) -> tuple[int, Any]:
    worker = distributed.get_worker()
    plugin: Any = worker.plugins[name]
    # A worker that has joined since this piece was sent has no number yet, and takes any.
    try:
        return piece, plugin.task(
            piece, ranks.get(worker.address, zlib.crc32(worker.address.encode()))
        )
    except (ValueError, OSError, MemoryError) as error:
        return piece, error  # Raised by the client, so that no worker logs a traceback.


def imap(
    client: distributed.Client, task: Callable[[int, int], T], pieces: Iterable[int]
) -> Generator[tuple[int, T], None, None]:
    """Yield each piece with its result as it ends, with only a few of them in hand at a time.

    `task` is called with the piece and with its worker's number on its machine.
    """
    name, waiting = f"pylops-dl-{uuid.uuid4().hex}", iter(pieces)
    running = distributed.as_completed(loop=client.loop)
    client.register_plugin(_Task(task), name=name)
    ranks: dict[str, int] = {}
    try:
        while True:
            if (threads := client.nthreads()).keys() - ranks.keys():
                ranks = _ranks(client, ranks)
            room = 2 * max(1, sum(threads.values())) - running.count()
            for piece in islice(waiting, max(0, room)):
                running.add(client.submit(_call, name, piece, ranks, key=f"{name}-{piece}"))
            if running.is_empty():
                return
            piece, result = next(running).result()
            if isinstance(result, Exception):
                raise result
            yield piece, result
    except distributed.KilledWorker as error:
        raise ConnectionError(
            "Dask workers keep dying, most likely for lack of memory; run again to resume"
        ) from error
    except (CancelledError, distributed.comm.CommClosedError) as error:
        raise ConnectionError("the Dask scheduler was lost; run again to resume") from error
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(list(running.futures))
                client.unregister_worker_plugin(name)
