"""Which conversation a RADIUS request continues, and which request a reply answers.

One socket may carry many peers at once, all with the same EAP identifiers, and a capture loses packets and stores them
out of order. So each question is asked twice. At first only a packet that is in turn is paired. If nothing before it
has turned up a moment later, it is `overdue`: then weaker evidence counts, and with none it stays alone.
"""

from msgspec import Struct
from msgspec.structs import astuple

from dissect.model.frames import Frame
from dissect.model.ledger import Ledger
from dissect.model.limits import LIMITS
from dissect.model.messages import Authenticator, Carrier, Conversation, Observation, Stream
from dissect.model.places import Endpoint, Place, mac_address
from dissect.model.recent import GENERATION_SECONDS, Recent
from dissect.model.records import often_changed
from dissect.net.ip import ends_of
from dissect.protocols.access_point import access_point_of
from dissect.protocols.radius.observations import ServerChanged, StateNotEchoed
from dissect.protocols.radius.packet import RadiusPacket, authenticators_of
from dissect.schemas.eap_scan import ENDINGS, EapPacket
from dissect.schemas.numbers import EapType

RADIUS = Carrier("RADIUS", near_node="access point")
_OVER_TCP = Carrier("RADIUS", near_node="access point", asks_again=False)  # RFC 6613 §2.6.1

_IDENTITY = int(EapType.IDENTITY)
_SHORTEST_TIMER_SECONDS, _SOONEST_RETRY_SECONDS, _LATEST_RETRY_SECONDS = 0.1, 0.5, 30.0
_PEERS_OF_ONE_NAME = 8
_ROUNDS_LOST = 3
_REQUESTS_BEFORE_REUSE = 192  # of an identifier: 256, less those that the capture may have lost
_SECRET_FITS = "the secret fits"
_WIRED = (15).to_bytes(4)


@often_changed
class Dialogue(Struct, eq=False, gc=False):
    """Where a conversation stands. `identifier` is that of its last EAP packet.

    `peer` is its key among the namesakes, and `first` the conversation that began the login, on whichever server.
    """

    conversation: Conversation
    first: Conversation
    route: bytes
    peer: bytes | None = None
    caller: bytes | None = None
    time: float = 0.0
    identifier: int | None = None
    response: bytes | None = None
    echoed: bytes | None = None
    state: bytes | None = None
    issued_at: Place | None = None
    asks_identity: bool = False
    is_wired: bool = False
    servers_turn: bool = False
    ended: bool = False

    def awaits(self, eap: EapPacket) -> bool:
        return self.identifier == eap.identifier and not self.servers_turn

    def may_lead_to(self, eap: EapPacket) -> bool:
        """If the capture missed a few packets. A new request has a new identifier."""
        if self.identifier is None:
            return self.servers_turn
        return (eap.code == 1) <= (eap.identifier - self.identifier) % 256 <= _ROUNDS_LOST

    def observe(self, observation: Observation) -> None:
        if len(self.conversation.observations) < LIMITS.observations_of_a_conversation:
            self.conversation.observations += (observation,)


@often_changed
class Request(Struct, eq=False, gc=False):
    """It was last sent at `time`, when its socket had this `count`. `previous` is unanswered, with its identifier."""

    authenticator: bytes
    dialogue: Dialogue | None
    socket: "Socket"
    count: int
    time: float
    eap_identifier: int | None
    previous: "Request | None" = None
    sent_again: bool = False
    verifies: bool = False


@often_changed
class Socket(Struct, eq=False, gc=False):
    """A client's port and one server. `flow` is that of its requests, and a `route` lacks the client's port.

    `count` counts its requests. `latest` had the last packet; until `shared_until`, others may be under way beside it.
    """

    flow: bytes
    route: bytes
    client: Endpoint
    server: Endpoint
    count: int = 0
    latest: Dialogue | None = None
    shared_until: float = -1.0


class Heard(Struct, eq=False, gc=False):
    """A packet that is yet to be paired. `unanswered` are the requests from its client's port, to any server.

    `secrets` are those to check it with, which are none if it is damaged.
    """

    frame: Frame
    time: float
    socket: Socket
    count: int
    unanswered: dict[int, Request]
    packet: RadiusPacket
    eap: EapPacket | None
    secrets: tuple[bytes, ...]
    stream: Stream | None
    follows_gap: bool = False

    def peer(self) -> bytes:
        name = self.packet.calling_station_id or self.packet.user_name
        return self.socket.client.address + name if name else self.socket.flow

    @property
    def state_key(self) -> bytes | None:
        state = self.packet.state
        return self.socket.route + state if state else None


class Pairing:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.sockets: Recent[tuple[Socket, dict[int, Request]]] = Recent(LIMITS.radius_sockets_in_a_generation)
        self._ports: Recent[dict[int, Request]] = Recent(LIMITS.radius_sockets_in_a_generation)
        self._by_state: Recent[Dialogue] = Recent()
        self._by_peer: Recent[list[Dialogue]] = Recent()
        self._told_fits: Recent[bool] = Recent()  # by route
        self._generation = 0.0, 0.0  # of the unanswered requests: when it began, and when it ends

    def secret_fit_at(self, route: bytes) -> Place | None:
        """The first reply that verified with the user's secret."""
        return self._ledger.first((_SECRET_FITS, route))

    def open_socket(self, flow: bytes, time: float) -> tuple[Socket, dict[int, Request]]:
        """Or keeps one that is in use from being forgotten."""
        if time >= self._generation[1]:
            self._forget_requests(before=self._generation[0])
            self._generation = time, (time // GENERATION_SECONDS + 1) * GENERATION_SECONDS
        known = self.sockets.get(flow)
        if known is None:
            client, server = ends_of(flow)
            known = Socket(flow, flow[:-2], client, server), self._ports.get(client, {})
        self.sockets.put(flow, known, time)
        self._ports.put(known[0].client, known[1], time)
        return known

    def _forget_requests(self, before: float) -> None:
        """Else a reply whose request the capture has lost would be paired with one from any time before."""
        for _, unanswered in self.sockets.values():
            for identifier, request in list(unanswered.items()):
                if request.time < before:
                    del unanswered[identifier]
                elif request.previous and request.previous.time < before:
                    request.previous = None

    def outline(self, time: float) -> list[object]:
        """Without the dialogues that are too old to be candidates."""

        def if_recent(one: Dialogue | None) -> object:
            return _outline(one) if one and not one.ended and time - one.time < 2 * _LATEST_RETRY_SECONDS else None

        def of_request(one: Request | None) -> object:
            age = one and (one.socket.flow, one.socket.count - one.count, one.time, one.sent_again, one.verifies)
            return one and (age, one.authenticator, _outline(one.dialogue), of_request(one.previous))

        def of_socket(known: tuple[Socket, dict[int, Request]]) -> object:
            return max(known[0].shared_until, time), if_recent(known[0].latest)

        return [
            self._generation[0],
            self.sockets.outline(time, of_socket),
            self._ports.outline(time, lambda unanswered: [*map(of_request, map(unanswered.get, sorted(unanswered)))]),
            self._by_state.outline(time, _outline),
            self._by_peer.outline(time, lambda namesakes: [*filter(None, map(if_recent, namesakes))]),
        ]

    # Requests

    def dialogue_of_request(self, heard: Heard, overdue: bool) -> Dialogue | None:
        packet, eap, socket = heard.packet, heard.eap, heard.socket
        dialogue = self._by_state.get(socket.route + packet.state) if packet.state else None
        if not (
            dialogue is not None
            and eap is not None
            and dialogue.identifier == eap.identifier
            and dialogue.caller == packet.calling_station_id
            and not (dialogue.servers_turn or dialogue.ended)
        ):
            if eap and eap.type == _IDENTITY and not (dialogue or self._by_peer.get(heard.peer())):
                dialogue = self._begin(heard)
            elif (dialogue := self._choose(heard, dialogue, overdue)) is None:
                return None
        if dialogue.peer is None:
            self._meet(dialogue, heard)
        dialogue.servers_turn, dialogue.echoed = True, packet.state
        if eap is not None:
            dialogue.identifier, dialogue.response = eap.identifier, eap.raw
        if socket.latest is not dialogue:
            _take_turn(dialogue, heard)
        return dialogue

    def _meet(self, dialogue: Dialogue, request: Heard) -> None:
        packet, peer, conversation = request.packet, request.peer(), dialogue.conversation
        dialogue.peer, dialogue.caller = peer, packet.calling_station_id
        dialogue.is_wired = packet.nas_port_type == _WIRED
        conversation.user_name, conversation.station = packet.user_name, mac_address(packet.calling_station_id)
        conversation.access_point, conversation.ssid = access_point_of(
            packet.nas_identifier, packet.called_station_id, packet.nas_ip_address or packet.nas_ipv6_address
        )
        namesakes = self._by_peer.get(peer)
        self._by_peer.put(
            peer, [dialogue, *namesakes[: _PEERS_OF_ONE_NAME - 1]] if namesakes else [dialogue], request.time
        )

    def _begin(self, heard: Heard) -> Dialogue:
        socket = heard.socket
        self.open_socket(socket.flow, heard.time)
        conversation = Conversation(_OVER_TCP if heard.stream else RADIUS, socket.route, socket.client, socket.server)
        conversation.stream = heard.stream
        return Dialogue(conversation, conversation, socket.route)

    def _candidates(self, request: Heard, echoing: Dialogue | None) -> list[Dialogue]:
        """The conversations of this client that nothing tells from the request's, the newest first."""
        name, caller, latest = request.packet.user_name, request.packet.calling_station_id, request.socket.latest
        found = [*self._by_peer.get(request.peer(), ())]
        if latest and request.time > request.socket.shared_until:
            found.append(latest)
        named = [
            one
            for one in found
            if request.time - one.time < 2 * _LATEST_RETRY_SECONDS
            and (name is None or one.conversation.user_name in (name, None))
        ]
        return [
            one
            for one in (echoing, *named)
            if one and not one.ended and (caller is None or one.caller in (caller, None))
        ]

    def _choose(self, request: Heard, echoing: Dialogue | None, overdue: bool) -> Dialogue | None:
        """For a request whose State does not settle it. `echoing` is the conversation that issued that."""
        eap, packet, route = request.eap, request.packet, request.socket.route
        candidates = self._candidates(request, echoing)
        own = [one for one in candidates if one.route == route]
        if eap is None:  # EAP-Start, or what the capture has cut off
            waiting = (one for one in own if not one.servers_turn and not packet.is_sound)
            return next(waiting, None) or self._begin(request)
        if found := _in_turn(request, eap, own, echoing, overdue):
            return found
        if eap.type == _IDENTITY:
            return self._begin(request)
        if found := self._on_another_server(request, eap, candidates, own):
            return found
        if not overdue:
            return None
        request.follows_gap = True
        return next((one for one in own if one is echoing or one.may_lead_to(eap)), None) or self._begin(request)

    def _on_another_server(
        self, request: Heard, eap: EapPacket, candidates: list[Dialogue], own: list[Dialogue]
    ) -> Dialogue | None:
        """A proxy on the client's own host passes a request on at once, and has a conversation of its own."""
        state = request.packet.state
        for other in candidates:
            is_resent = other.response == eap.raw and request.time - other.time >= _SHORTEST_TIMER_SECONDS
            is_next = other.awaits(eap) and state in (other.state, None)
            if other in own or not (is_next or (is_resent and other.servers_turn)):
                continue
            dialogue = next((one for one in own if one.first is other.first), None)
            if dialogue is None:
                if any(one.may_lead_to(eap) for one in own):
                    return None
                dialogue = self._begin(request)
                dialogue.first = other.first
                dialogue.conversation.takes_over = other.conversation
            dialogue.observe(ServerChanged(request.frame.place, other.conversation.server, other.issued_at))
            return dialogue
        return None

    # Replies

    def request_of(self, reply: Heard, overdue: bool) -> tuple[Request, tuple[Authenticator, ...]] | None:
        """The one that it verifies with; else one that nothing speaks against."""
        packet, socket = reply.packet, reply.socket
        latest = reply.unanswered.get(packet.identifier)
        if latest is None:
            return None
        tried = []
        for request in (latest, latest.previous) if latest.previous else (latest,):
            authenticators = authenticators_of(
                packet.raw, packet.authenticator_at, request.authenticator, reply.secrets
            )
            if authenticators[0].secret is not None:
                if socket.route not in self._told_fits:
                    self._told_fits.put(socket.route, True, None)
                    self._ledger.note_first((_SECRET_FITS, socket.route), reply.frame.place)
                return request, authenticators
            would_verify = authenticators[0].tried and (
                (request.verifies and not overdue) or self.secret_fit_at(socket.route)
            )
            if ((request.sent_again and overdue) or not would_verify) and self._may_answer(reply, request):
                tried.append((request, authenticators))
        if len(tried) > 1:
            tried.sort(key=lambda one: (one[0].socket is not socket, (one[0].dialogue is None) != (reply.eap is None)))
        return tried[0] if tried else None

    def _may_answer(self, reply: Heard, request: Request) -> bool:
        eap, dialogue = reply.eap, request.dialogue
        # A request whose login has gone on was answered, though the capture lacks that. It gets less benefit of doubt.
        has_gone_on = dialogue is not None and dialogue.identifier != request.eap_identifier
        reach = _REQUESTS_BEFORE_REUSE // 4 if has_gone_on else _REQUESTS_BEFORE_REUSE
        if (eap and dialogue is None) or (request.socket is reply.socket and abs(reply.count - request.count) >= reach):
            return False
        state = reply.packet.state
        issuer = self._by_state.get(reply.socket.route + state) if state and dialogue and dialogue.state else None
        if issuer and issuer is not dialogue and not issuer.ended and issuer.servers_turn:
            return False
        if request.socket is reply.socket and reply.count >= request.count:
            return True
        # It is early, or comes from elsewhere. So EAP must agree too.
        if eap is None or request.eap_identifier is None:
            return request.socket is reply.socket
        return (eap.identifier - request.eap_identifier) % 256 in ((0, 1) if eap.code in ENDINGS else (1,))

    def dialogue_of_lone_reply(self, reply: Heard, heir: Heard | None) -> Dialogue | None:
        """Its request was not captured. `heir` is a request that echoes its State, and so names the peer."""
        eap, socket = reply.eap, reply.socket
        if eap is None:
            return None
        found = [self._by_state.get(reply.state_key)]
        if heir:
            found += self._candidates(heir, None)
        elif reply.time > socket.shared_until:
            found.append(socket.latest)
        dialogue = next(
            (
                one
                for one in found
                if one
                and not one.ended
                and one.route == socket.route
                and one.may_lead_to(eap)
                and reply.time - one.time < 2 * _LATEST_RETRY_SECONDS
            ),
            None,
        ) or self._begin(reply)
        if heir and dialogue.peer is None:
            self._meet(dialogue, heir)
        if socket.latest is not dialogue:
            _take_turn(dialogue, reply)
        return dialogue

    def challenge(self, dialogue: Dialogue, reply: Heard, place: Place) -> None:
        eap, state = reply.eap, reply.packet.state
        if state != dialogue.state:
            if dialogue.servers_turn:  # else it has answered a repeat anew, and the client may echo either
                self._forget_state(dialogue)
            if state:
                self._by_state.put(dialogue.route + state, dialogue, reply.time)
        dialogue.servers_turn, dialogue.issued_at, dialogue.state = False, place, state
        dialogue.identifier, dialogue.asks_identity = (eap.identifier, eap.type == _IDENTITY) if eap else (None, False)

    def _forget_state(self, dialogue: Dialogue) -> None:
        if dialogue.state and self._by_state.get(key := dialogue.route + dialogue.state) is dialogue:
            self._by_state.drop(key)

    def end(self, dialogue: Dialogue) -> None:
        self._forget_state(dialogue)
        namesakes = self._by_peer.get(dialogue.peer)
        if namesakes and dialogue in namesakes:
            namesakes.remove(dialogue)
            if not namesakes:
                self._by_peer.drop(dialogue.peer)
        dialogue.ended = True
        dialogue.peer = dialogue.caller = dialogue.state = dialogue.echoed = dialogue.response = None
        dialogue.issued_at = None


def _outline(dialogue: Dialogue | None) -> object:
    if dialogue is None:
        return None
    conversation, first, *rest = astuple(dialogue)
    return conversation.client, conversation.user_name, conversation.observations, first.route, rest


def _take_turn(dialogue: Dialogue, heard: Heard) -> None:
    socket, latest = heard.socket, heard.socket.latest
    if latest and not latest.ended and heard.time - latest.time < _LATEST_RETRY_SECONDS:
        is_same_peer = latest.peer is not None and latest.peer == dialogue.peer and latest.caller is not None
        if not is_same_peer:
            socket.shared_until = heard.time + _LATEST_RETRY_SECONDS
    socket.latest = dialogue


def _in_turn(
    request: Heard, eap: EapPacket, own: list[Dialogue], echoing: Dialogue | None, overdue: bool
) -> Dialogue | None:
    """An unknown State may be that of a reply which is yet to turn up, so it counts as altered only when overdue."""
    packet, is_identity = request.packet, eap.type == _IDENTITY
    state, client = packet.state, request.socket.client
    for one in sorted(own, key=lambda one: (one is not echoing, one.conversation.client != client)):
        if one.awaits(eap) and (one is echoing or one.asks_identity or not is_identity):
            is_altered = bool(state and one.state) and one is not echoing
            if is_altered and not (overdue and request.time - one.time < _LATEST_RETRY_SECONDS):
                continue
            if one.state and one.issued_at and one is not echoing and packet.is_sound:
                one.observe(StateNotEchoed(request.frame.place, one.issued_at, is_altered))
            return one
        if one.response == eap.raw and one.echoed == state:  # the same answer, sent again as a new request
            is_retry = _SOONEST_RETRY_SECONDS < request.time - one.time < _LATEST_RETRY_SECONDS
            if not is_identity or (one.servers_turn and is_retry and one.conversation.client == client):
                return one
    return None
