"""Workers on a Dask cluster.

Each Dask worker gets one `Worker`, with the keys, as the result of a task that is bound to it. The scheduler drops that
when we leave, even if we are killed. Whatever goes wrong after the start, the coordinator finishes the work alone.
"""

import asyncio
import concurrent.futures
import contextlib
import logging
import pickle
import ssl
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, SupportsIndex
from urllib.parse import urlsplit

import dissect
from dissect.model.errors import InputError, Warn
from dissect.run.parallel.worker import Worker, WorkerContext

_SECONDS_TO_CONNECT = 10  # and for the first worker to come, unless Dask is configured otherwise
_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_TO_LEAVE = 1.0
_WITH_BUFFERS = 5  # the pickle protocol that Dask uses
_LOST = "the connection was lost"
_NO_TLS = "what answers there does not speak TLS"
_IN_PLAIN_WORDS = {
    "ssl_context": "TLS needs ca-file, client.cert and client.key under distributed.comm.tls in Dask's configuration",
    "WRONG_VERSION_NUMBER": _NO_TLS,
    "cannot convert to SSL": _NO_TLS,  # its greeting came before our handshake began
}

_working = threading.Lock()
"""A Dask worker has several threads, and the ciphers keep state between calls."""


class _Hidden:
    """Dask shows a task's arguments in its logs and its dashboard."""

    def __init__(self, content: bytes | memoryview) -> None:
        self.content = bytes(content)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        """Dask logs a pickle that it cannot load, as on a worker without simdissect, but not the buffers beside it."""
        return _Hidden, (pickle.PickleBuffer(self.content) if int(protocol) >= _WITH_BUFFERS else self.content,)

    def __repr__(self) -> str:
        return "<hidden>"


def _release() -> tuple[str, str]:
    """Those of simdissect and of Python. Requests and their answers have no fixed form between releases."""
    return dissect.__version__, "{}.{}".format(*sys.version_info)


def simdissect_keys(context: _Hidden) -> Worker:
    return Worker(pickle.loads(context.content))


def simdissect_read(worker: Worker, request: _Hidden) -> bytes:
    with _working:
        return worker.answer(request.content)


def _check_address(address: str) -> None:
    with contextlib.suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and address.endswith(parts.netloc):
            return
    raise InputError("--scheduler: give the address as tcp://HOST:PORT or tls://HOST:PORT")


def _why_not_connected(address: str, error: BaseException | None) -> str:
    causes = []
    while error:
        causes.append(error)
        error = error.__cause__ or error.__context__
    if plain := next((plain for words, plain in _IN_PLAIN_WORDS.items() for one in causes if words in str(one)), None):
        return plain
    if unreadable := next((one for one in causes if isinstance(one, FileNotFoundError | PermissionError)), None):
        return f"cannot connect with Dask's settings, such as its TLS files: {str(unreadable.strerror).lower()}"
    if refused := next((one for one in causes if isinstance(one, ssl.SSLError)), None):
        return f"TLS failed: {getattr(refused, 'verify_message', None) or refused.reason or 'bad certificate or key'}"
    if not isinstance(causes[0], OSError):
        return f"Dask says: {causes[0]}"
    hint = "or it has no TLS or refuses our certificate" if address.startswith("tls://") else "or it wants tls://"
    return f"no Dask scheduler answers there, {hint}"


@contextlib.contextmanager
def _dask_silenced() -> Iterator[None]:
    """It would print a traceback for each thing that we put in a sentence."""
    logging.disable()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed|dask|tornado")
            yield
    finally:
        logging.disable(logging.NOTSET)


class Cluster:
    def __init__(self, address: str, warn: Warn) -> None:
        _check_address(address)
        self._address, self._warn, self._is_cut_off = address, warn, False
        self._workers: list[Any] = []
        self._asked: dict[int, concurrent.futures.Future[bytes]] = {}
        self._lost: list[int] = []
        with contextlib.ExitStack() as on_exit:
            on_exit.enter_context(_dask_silenced())
            self._client = self._connect()
            on_exit.callback(self._leave)
            self._addresses = self._fit_workers()
            self._on_exit = on_exit.pop_all()

    def _refusal(self, why: str) -> InputError:
        return InputError(f"--scheduler {self._address}: {why}")

    def _connect(self) -> Any:
        try:
            import dask.config
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: pip install 'dask[distributed]', or install simdissect[dask]"
            ) from None
        dask.config.update_defaults({"distributed": {"comm": {"timeouts": {"connect": f"{_SECONDS_TO_CONNECT}s"}}}})
        # One that could not connect or close would try to close once more at exit, wait long, and print a traceback.
        client = type("Client", (distributed.Client,), {"__del__": lambda _: None})
        try:
            self._patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
            return client(self._address, name="simdissect", set_as_default=False)
        except Exception as error:  # Dask raises many kinds, and promises none
            raise self._refusal(_why_not_connected(self._address, error)) from None

    def _fit_workers(self) -> list[str]:
        try:
            self._client.wait_for_workers(1, self._patience)
            # Dask looks a package up by its module, or in later releases by its distribution.
            versions = self._client.get_versions(packages=["simdissect", "dissect"])
        except TimeoutError:
            raise self._refusal("the cluster has no workers; start one with `dask worker ADDRESS`") from None
        except Exception:
            raise self._refusal(_LOST) from None
        ours, python = _release()
        nodes = {f"the worker {address}": found for address, found in versions["workers"].items()}
        for node, found in (nodes | {"the scheduler": versions["scheduler"]}).items():
            theirs = found["packages"]["simdissect"] or found["packages"]["dissect"]
            their_python = ".".join(found["host"]["python"].split(".")[:2])
            if (theirs, their_python) != (ours, python):
                has = f"simdissect {theirs} on Python {their_python}" if theirs else "no simdissect"
                raise self._refusal(f"{node} has {has}; it needs simdissect {ours} on Python {python}")
        return sorted(versions["workers"])

    def start(self, context: WorkerContext) -> int:
        hidden = _Hidden(pickle.dumps(context))
        with self._or_lose(*range(len(self._addresses))):
            for address in self._addresses:
                self._workers.append(self._client.submit(simdissect_keys, hidden, workers=[address], pure=False))
            return len(self._workers)
        return 0

    def send(self, worker: int, request: bytes) -> None:
        with self._or_lose(worker):
            executor = self._client.get_executor(workers=[self._addresses[worker]], pure=False)  # it fetches at once
            self._asked[worker] = executor.submit(simdissect_read, self._workers[worker], _Hidden(request))

    def receive(self) -> tuple[int, bytes | None]:
        """The task of a worker that has died waits for ever, so the scheduler is asked who is left."""
        asked = self._asked
        while not self._lost:
            concurrent.futures.wait(asked.values(), _SECONDS_BETWEEN_LOOKS, concurrent.futures.FIRST_COMPLETED)
            if (worker := next((one for one, future in asked.items() if future.done()), None)) is not None:
                with self._or_lose(worker):
                    return worker, asked.pop(worker).result()
                continue
            with self._or_lose(*asked):
                if self._client.status != "running":
                    raise OSError
                left = self._client.sync(self._client.scheduler.ncores, callback_timeout=self._patience)
                self._lose([one for one in asked if self._addresses[one] not in left], "a worker has ended")
        return self._lost.pop(), None

    @contextlib.contextmanager
    def _or_lose(self, *workers: int) -> Iterator[None]:
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:  # its words are not shown, since they may quote a packet
            is_lost = self._client.status != "running" or isinstance(error, OSError | concurrent.futures.CancelledError)
            self._lose(workers, _LOST if is_lost else f"a worker failed with {type(error).__name__} (see its log)")

    def _lose(self, workers: Sequence[int], why: str) -> None:
        for worker in workers:
            self._asked.pop(worker, None)
            self._lost.append(worker)
        if workers and not (why == _LOST and self._is_cut_off):
            self._is_cut_off |= why == _LOST
            self._warn(f"--scheduler {self._address}: {why}; the run goes on without it")

    def _leave(self) -> None:
        with contextlib.suppress(Exception):  # then the scheduler cleans up when the connection ends
            self._client.close(timeout=_SECONDS_TO_LEAVE)

    def close(self) -> None:
        self._on_exit.close()
