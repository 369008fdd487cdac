"""What every source yields."""

from collections.abc import Callable
from enum import StrEnum

from msgspec import Struct

from dissect.model.places import Place
from dissect.model.records import named_tuple

LAST_TIME = 253402300799  # the end of the year 9999


class Frame(Struct, gc=False):
    """`cut` says that the snap length took the end of the frame. `time` is in seconds since 1970."""

    source: str
    number: int
    time: float | None
    link_type: int
    data: bytes
    cut: bool = False
    interface: int = 0

    @property
    def place(self) -> Place:
        return named_tuple(Place, (self.source, self.number, None))


WarnOnce = Callable[[Frame, str], None]
"""Says each trouble once for each input."""


class FrameAfterLoss(Frame):
    """The logger says that it dropped packets just before this one."""


class FrameAfterSecrets(Frame):
    """The file has the lines of a TLS key log just before this frame."""

    secrets: bytes = b""


class Pause:
    """A pipe has nothing to read for now, so results should not wait for more."""


PAUSE = Pause()


class DamageError(Exception):
    """Nothing can be read from `offset` on."""

    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(cause)
        self.offset = offset


class ForTshark(StrEnum):
    """What frames are passed over as, if tshark could find a login in them. One that gets a reader leaves this."""

    SCTP = "SCTP"
    MAC = "the MAC layer of LTE or NR"
    PPP = "PPP"
    PPPOE = "PPPoE"
    L2TP = "L2TP"
    PANA = "PANA"
    EXPORTED_PDU = "exported PDU"
