"""Spread tasks over the workers of a Dask cluster, or run them in this process."""

import atexit
import collections
import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from jaxnow.config import Settings, current, settings
from jaxnow.errors import OptionError
from jaxnow.runtime.devices import NARROW, devices, jax_devices, narrow_work, session, wanted_device
from jaxnow.runtime.local_cluster import Environment, start_cluster, worker_environments

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_WAIT_SECONDS = 60
_CONNECT_SECONDS = 10
_QUEUED_PER_WORKER = 3


def distribute(function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
    """Yield `function(task)` for each task in order, with only a few in flight at a time.

    Dask gives the tasks of a worker that dies to another.
    """
    address = current().scheduler
    if address is None:
        yield from map(function, tasks)
        return
    client = connect(address)
    remote = dataclasses.replace(current(), scheduler=None, progress=False)
    ahead = _QUEUED_PER_WORKER * worker_count()
    pending: collections.deque[Any] = collections.deque()
    try:
        for task in tasks:
            pending.append(client.submit(_Job(function, task, remote, NARROW.get()), pure=False))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        client.cancel(list(pending))


@dataclasses.dataclass(frozen=True, repr=False)
class _Job:
    """A task and its settings in one object, so that Dask does not look for keys inside them."""

    function: Callable[[Any], Any]
    task: Any
    settings: Settings
    narrow: bool

    def __call__(self) -> Any:
        with settings(**dataclasses.asdict(self.settings)), narrow_work(self.narrow), session():
            return self.function(self.task)


def worker_count() -> int:
    address = current().scheduler
    return 1 if address is None else max(len(connect(address).nthreads()), 1)


class Hardware(NamedTuple):
    """What the models run on, here or on a cluster's workers."""

    platform: str
    cores: int
    """Of the CPUs that could do the work instead; 0 where JAX is kept from them."""


def hardware() -> Hardware:
    address = current().scheduler
    if address is None:
        return _own_hardware(wanted_device())
    return _workers_hardware(connect(address), wanted_device())


@functools.cache
def _workers_hardware(client: Any, device: str) -> Hardware:
    found = client.run(_own_hardware, device).values()
    # Batches are laid out once, by the client. The CPU's layout is right everywhere, if slow on a GPU.
    platforms = sorted({one.platform for one in found})
    return Hardware(platforms[0], sum(one.cores for one in found))


def _own_hardware(device: str) -> Hardware:
    with settings(device=device, scheduler=None):
        platform = jax_devices()[0].platform
    with settings(device="cpu", scheduler=None), contextlib.suppress(OptionError):
        return Hardware(platform, len(devices()))
    return Hardware(platform, 0)


def connect(address: str) -> Any:
    """A client of the scheduler at `address`; "local" starts a cluster on loopback."""
    return _client(address, worker_environments(wanted_device()) if address == "local" else ())


@functools.cache
def _client(address: str, workers: tuple[Environment, ...]) -> Any:
    try:
        import distributed
    except ImportError:
        raise OptionError("--scheduler needs Dask: install jaxnow with its extra, jaxnow[cluster].") from None
    cluster = start_cluster(workers) if workers else address
    try:
        client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"No Dask scheduler answers at {address!r} ({error}). Give its address as tcp://HOST:PORT, "
            "or use --scheduler local."
        ) from None
    atexit.register(client.close)
    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        raise OptionError(
            f"The scheduler at {address!r} has had no worker for {_WAIT_SECONDS} seconds."
        ) from None
    return client
