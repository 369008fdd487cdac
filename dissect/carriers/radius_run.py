"""RADIUS conversations that go by the book, kept as their bytes.

Each request is answered in turn, and each seal holds. `Radius` would read such packets into the same messages, at
several times the cost; here they are made only if somebody asks. At the first packet out of line, `Radius` takes over.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from dissect.carriers import radius_packet as rp
from dissect.carriers.glance import Orderly
from dissect.carriers.messages import Carried, Endpoint, Leg
from dissect.carriers.radius_dialogues import RADIUS, Dialogue, Dialogues, mac_address, peer_of
from dissect.carriers.radius_packet import ACCESS_ACCEPT, ACCESS_CHALLENGE, ACCESS_REQUEST
from dissect.carriers.radius_secrets import Secrets, delivered_msk
from dissect.crypto.radius import message_authenticator, response_authenticator
from dissect.places import Place
from dissect.schemas.eap_scan import scan
from dissect.schemas.numbers import EapType
from dissect.sources.frames import Frame

Packet = tuple[bytes, bytes, str, int, float | None, int]
"""RADIUS and EAP bytes; then the source, number, time and interface of their frame."""

_IDENTITY = int(EapType.IDENTITY)
LONGEST_RUN = 64


@lru_cache(maxsize=4096)
def link_of(socket: bytes) -> tuple[bytes, Endpoint, Endpoint]:
    """The route, the client and the server."""
    size = len(socket) // 2 - 2
    client = Endpoint(socket[:size], int.from_bytes(socket[-2:]))
    return socket[:-2], client, Endpoint(socket[size:-4], int.from_bytes(socket[-4:-2]))


@dataclass(slots=True, eq=False)
class Run:
    """`secret` is the one that all seals hold with, if the user gave any. Only an open run takes more packets."""

    leg: Leg
    socket: bytes
    secret: bytes | None
    packets: list[Packet]
    secrets: Secrets
    is_open: bool = True

    @property
    def start(self) -> float | None:
        return self.packets[0][4]

    @property
    def is_accepted(self) -> bool:
        return self.packets[-1][0][0] == ACCESS_ACCEPT

    @property
    def has_ended(self) -> bool:
        return self.packets[-1][0][0] in rp.RESULTS

    def messages(self) -> Iterator[Carried]:
        of_request, of_reply = self.secrets.holding(self.secret)
        for index, (raw, eap, source, number, time, interface) in enumerate(self.packets):
            code, place, tap = raw[0], Place(source, number), (source, interface)
            message = Carried(self.leg, place, time, tap, rp.CODE_NAMES[code], code == ACCESS_REQUEST, scan(eap))
            message.seals, message.result = of_request if message.from_peer else of_reply, rp.RESULTS.get(code)
            if code == ACCESS_ACCEPT and self.secret is not None:
                message.msk = delivered_msk(self.secret, raw, self.packets[index - 1][0][4:20])
            yield message


class Follower:
    """Each method gives the run that the packet is now part of. With None, nothing has changed."""

    __slots__ = ("_known", "_secrets")

    def __init__(self, known: Dialogues, secrets: Secrets) -> None:
        self._known, self._secrets = known, secrets

    def request(self, frame: Frame, packet: Orderly) -> Run | None:
        raw, eap, authenticator, seal_at, socket, key, state, _, _ = packet
        known, time = self._known, frame.time
        previous = known.requests.get(key)
        if previous and previous.authenticator == authenticator:
            return None
        dialogue = known.by_state.get(state) if state else self._begin(packet, time)
        if not dialogue or not (run := dialogue.run) or not run.is_open or dialogue.servers_turn:
            return None
        if state:
            if dialogue.awaits != eap[1] or len(run.packets) >= LONGEST_RUN:
                return None
            secret = run.secret
            if secret and not raw.startswith(message_authenticator(secret, raw, seal_at, authenticator), seal_at):
                return None
        dialogue.servers_turn, dialogue.last_eap = True, eap
        dialogue.time, dialogue.last_identifier = time or 0.0, eap[1]
        known.by_socket.put(socket, dialogue, time)
        known.ask(key, authenticator, dialogue, previous, time)
        run.packets.append((raw, eap, frame.source, frame.number, time, frame.interface))
        return run

    def reply(self, frame: Frame, packet: Orderly) -> Run | None:
        raw, eap, authenticator, seal_at, _, key, state, _, _ = packet
        known, time = self._known, frame.time
        request = known.requests.get(key)
        if not request or request.reply_authenticator or not (dialogue := request.dialogue):
            return None
        if not (run := dialogue.run) or not run.is_open:
            return None
        if request.previous and request.previous.reply_authenticator == authenticator:
            return None
        if secret := run.secret:
            if response_authenticator(secret, raw, request.authenticator) != authenticator:
                return None
            if not raw.startswith(message_authenticator(secret, raw, seal_at, request.authenticator), seal_at):
                return None
            if len(run.packets) == 1:
                known.secret_fits.put(run.leg.route, True, None)
        request.reply_authenticator, dialogue.servers_turn = authenticator, False
        dialogue.time, dialogue.last_identifier = time or 0.0, eap[1]
        if raw[0] == ACCESS_CHALLENGE:
            dialogue.awaits, dialogue.state = eap[1], state
            if state:
                known.by_state.put(state, dialogue, time)
        else:
            known.end(dialogue)
        run.packets.append((raw, eap, frame.source, frame.number, time, frame.interface))
        return run

    def _begin(self, packet: Orderly, time: float | None) -> Dialogue | None:
        raw, eap, authenticator, seal_at, socket, _, _, user_name, caller = packet
        known, peer = self._known, peer_of(socket, user_name, caller)
        namesakes, last = known.by_peer.get(peer), known.by_socket.get(socket)
        if eap[4] != _IDENTITY or user_name is None or (last and last.last_eap == eap):
            return None
        if namesakes and any(one.last_eap == eap for one in namesakes):  # it may be sent again
            return None
        secret = self._secrets.of_request(raw, seal_at, authenticator)
        if self._secrets.given and not secret:
            return None
        leg = Leg(RADIUS, *link_of(socket), False, mac_address(caller), user_name)
        dialogue = Dialogue(leg, peer, Run(leg, socket, secret, [], self._secrets))
        known.begin(dialogue, namesakes, time)
        return dialogue
