"""What the readers give for a capture of S6a, Cx or GSUP, and S6a and Cx traffic to make one of."""

import io
from pathlib import Path
from typing import NamedTuple

from dissect.inputs.formats import read_frames
from dissect.model.aka import HssExchange
from dissect.model.ledger import Ledger
from dissect.model.messages import Message
from dissect.net.protocol import Options
from dissect.net.stack import Stack
from dissect.protocols.table import PROTOCOLS
from tests.support.diameter import HOST, avp, message, over_tcp, result
from tests.support.wire import START, pcap

OSMO_HLR = Path(__file__).parents[1] / "protocols" / "gsup_recordings" / "osmo-hlr.pcap"
S6A, CX = 16777251, 16777216
IMSI, PLMN = "001010123456789", bytes.fromhex("00f110")
IMPI = f"{IMSI}@ims.example"
RAND, AUTN, AUTS, XRES = b"R" * 16, b"A" * 16, b"S" * 14, b"x" * 8
KASME, CK, IK, KC, SRES = b"m" * 32, b"c" * 16, b"i" * 16, b"k" * 8, b"s" * 4


class Read(NamedTuple):
    messages: list[Message]
    stocks: list[HssExchange]
    warnings: list[str]

    @property
    def conversations(self):
        return list(dict.fromkeys(one.conversation for one in self.messages))

    @property
    def logins(self):
        """For each message, the number of its conversation."""
        return [self.conversations.index(one.conversation) for one in self.messages]


def read(capture):
    warnings = []
    stack = Stack(PROTOCOLS, Options(), Ledger(warnings.append))
    frames = read_frames("capture", io.BytesIO(capture), warnings.append)
    found = [*(one for frame in frames for one in stack.read(frame)), *stack.finish()]
    return Read(*([one for one in found if isinstance(one, kind)] for kind in (Message, HssExchange)), warnings)


def read_sent(*sent, **options):
    return read(pcap(over_tcp(sent, **options)))


def of_3gpp(code, *values):
    return avp(code, values[0] if len(values) == 1 else b"".join(values), 10415)


def group(code, members):
    return of_3gpp(code, b"".join(of_3gpp(*member) for member in members.items()))


def exchange(time, application, command, asked=b"", answered=None, user=None):
    user, number = user or (IMSI if application == S6A else IMPI), int(time * 10) + 1
    common = avp(263, b"mme;%d" % number), avp(264, HOST)
    return [
        message(START + time, True, command, application, number, *common, avp(1, user.encode()), asked),
        message(START + time + 0.05, False, command, application, number, *common, answered or result(2001)),
    ]


def eutran(rand=RAND):
    return group(1414, {1447: rand, 1448: XRES, 1449: AUTN, 1450: KASME})


def air(time=0, *vectors, resync=None, answered=None, kind=1408, user=None):
    asked = of_3gpp(1407, PLMN) + group(kind, {1410: 1} | ({1411: resync + AUTS} if resync else {}))
    answered = answered or result(2001) + of_3gpp(1413, b"".join(vectors) or eutran())
    return exchange(time, S6A, 318, asked, answered, user)


def mar(time=0, asked=b"Digest-AKAv1-MD5", given=b"Digest-AKAv1-MD5", resync=None):
    item = group(612, {608: given, 609: RAND + AUTN, 610: XRES, 625: CK, 626: IK})
    wanted = of_3gpp(601, b"sip:+15551230000@ims.example") + group(
        612, {608: asked} | ({610: resync} if resync else {})
    )
    return exchange(time, CX, 303, wanted, result(2001) + item)
