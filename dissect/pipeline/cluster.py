"""Workers on a Dask cluster."""

from dissect.errors import InputError, Warn
from dissect.pipeline.batches import Desk
from dissect.pipeline.spread import Awaited


class Cluster:
    batch_size = at_once = 1

    def __init__(self, address: str, warn: Warn) -> None:
        raise InputError("--scheduler is not built yet")

    def start(self, desk: Desk) -> None: ...

    def send(self, batch: bytes) -> Awaited:
        return lambda: None

    def close(self) -> None: ...
