"""A session as users see it. The names of the fields are those of the JSON."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from dissect.auth.facts import Challenge, Claim, Facts
from dissect.auth.methods.eap.observations import Reauth
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.diagnose import diagnose
from dissect.diagnosis.findings import Certainty, Finding, Side
from dissect.diagnosis.witness import stated_reason
from dissect.join.hops import hop_delays
from dissect.join.login import Login
from dissect.model.messages import is_at_card
from dissect.model.records import named_tuple
from dissect.model.text import captured_text
from dissect.model.verdicts import Check, Outcome
from dissect.report.details.details import NO_DETAILS, Details
from dissect.report.keys import Keys, keys_of
from dissect.report.message import Message, moment
from dissect.schemas.identity import IdentityKind, parse_nai


class Identity(NamedTuple):
    """`field` is where the peer gave it. `mcc` and `mnc` are those of the realm."""

    identity: str
    kind: IdentityKind
    field: str
    mcc: str | None
    mnc: str | None


class Link(NamedTuple):
    """`client` is the end nearer the peer, and `station` the peer's MAC address.

    `delay` is the seconds that the node at the `server` end added, if the login was seen on several links.
    """

    carrier: str
    client: str | None
    server: str | None
    station: str | None
    delay: float | None = None


@dataclass(slots=True)
class Session:
    """One authentication. `source`, `frame` and `line` place its first message.

    `details` is not in the JSON; `report.details` says what it holds, and how to hide values in it.
    """

    number: int
    method: str | None
    kind: str | None
    imsi: str | None
    outcome: Outcome
    cause: Code | None
    side: Side | None
    findings: list[Finding] = field(repr=False)
    reason: str | None = field(repr=False)
    start: datetime | None = field(repr=False)
    end: datetime | None = field(repr=False)
    source: str = field(repr=False)
    frame: int | None = field(repr=False)
    line: int | None = field(repr=False)
    identities: list[Identity] = field(repr=False)
    carriers: list[str] = field(repr=False)
    endpoints: list[Link] = field(repr=False)
    checks: list[Check] = field(repr=False)
    next_pseudonym: str | None = field(repr=False)
    next_reauth_id: str | None = field(repr=False)
    counter: int | None = field(repr=False)
    sqn_ms: str | None = field(repr=False)
    keys: Keys | None = field(repr=False)
    certainty: Certainty | None = None
    access_point: str | None = field(default=None, repr=False)
    ssid: str | None = field(default=None, repr=False)
    realm: str | None = field(default=None, repr=False)
    server: str | None = field(default=None, repr=False)
    details: Details = field(default=NO_DETAILS, repr=False, compare=False)

    @property
    def messages(self) -> list[Message]:
        """Every message in order, with the APDUs that served it. Secrets are masked unless the run had `show_keys`.

        A RADIUS packet is here as the EAP packet that it carries; `decode` can give both.
        """
        return self.details.messages


SESSION_FIELDS = [one.name for one in fields(Session) if one.name != "details"]
"""Its own values, in the order of its constructor and of the JSON."""


def _kind_without_a_round(facts: Facts) -> str | None:
    may_be_fast = bool(facts.claims) and facts.claims[-1].kind is IdentityKind.REAUTH
    return None if facts.method is None or may_be_fast else "full"


def _sqn_ms(facts: Facts) -> str | None:
    """The last, and not from an AUTS that is not genuine."""
    sqn_ms = None
    for one in facts.rounds:
        if isinstance(one, Challenge) and one.resync and one.resync.sqn_ms is not None and one.resync.made_with is None:
            sqn_ms = f"{one.resync.sqn_ms:012x}"
    return sqn_ms


def _links(login: Login) -> tuple[list[Link], list[str]]:
    """With their carriers, each once."""
    conversations = [*islice(login.bare_links, 1), *login.links] if login.bare_links else login.links
    delays = hop_delays(login.links) if len(conversations) > 1 else None
    links, carriers = [], []
    for one in conversations:
        carrier, station = one.carrier.via or one.carrier.name, one.station.hex(":") if one.station else None
        delay = delays.get(one) if delays else None
        client, server = str(one.client) if one.client else None, str(one.server) if one.server else None
        links.append(named_tuple(Link, (carrier, client, server, station, delay)))
        if carrier not in carriers:
            carriers.append(carrier)
    return links, carriers


def _identities(claims: list[Claim]) -> tuple[list[Identity], str | None]:
    """With the first realm that the peer gave, since the login was routed by that."""
    identities, realm = [], None
    for claim in claims:
        nai = claim.nai
        values = captured_text(claim.raw), claim.kind, claim.field._value_, nai.mcc, nai.mnc
        identities.append(named_tuple(Identity, values))
        realm = realm or nai.realm
    return identities, realm or None


def session_of(facts: Facts, number: int, show_keys: bool = False) -> Session:
    findings, cause = diagnose(facts)
    login, timed = facts.login, facts.login.messages
    if len(login.links) > 1 and any(map(is_at_card, login.links)):  # a card's trace may have another clock, or none
        timed = [message for message in timed if not is_at_card(message.conversation)] or timed
    began, ended, place = timed[0].time, timed[-1].time, timed[0].place
    round_, reason = facts.rounds[-1] if facts.rounds else None, stated_reason(facts)
    endpoints, carriers = _links(login)
    identities, realm = _identities(facts.claims)
    if not identities and (user_name := login.nearest.user_name):
        realm = parse_nai(captured_text(user_name)).realm
    access_point = ssid = None
    for link in login.links:
        access_point, ssid = access_point or link.access_point, ssid or link.ssid
    return Session(  # so many keywords would take longer than all the rest
        number,
        facts.method,
        _kind_without_a_round(facts) if round_ is None else "reauth" if type(round_) is Reauth else "full",
        facts.imsi,
        facts.outcome,
        cause.code if cause else None,
        cause.side if cause else None,
        findings,
        reason.text if reason else None,
        moment(began),
        moment(began if began and ended and began > ended else ended),
        place.source,
        place.frame,
        place.line,
        identities,
        carriers,
        endpoints,
        facts.checks,
        captured_text(facts.next_pseudonym) if facts.next_pseudonym else None,
        captured_text(facts.next_reauth_id) if facts.next_reauth_id else None,
        round_.counter if type(round_) is Reauth else None,
        _sqn_ms(facts),
        keys_of(round_.keys) if round_ and round_.keys else None,
        cause.certainty if cause else None,
        access_point,
        ssid,
        realm,
        endpoints[-1].server,
        Details(facts, findings, show_keys),
    )
