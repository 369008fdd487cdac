"""An account of a login as the messages that it amounts to, so that the methods judge it as they would a capture."""

from collections.abc import Iterable, Iterator

from dissect.crypto.digest import Covered
from dissect.inputs.logs.authors import UNKNOWN, Author
from dissect.inputs.logs.events import LoggedValue, LoggedWords, Where
from dissect.inputs.logs.phrases import Meaning
from dissect.model.aka import RES_STAR_SIZE, AkaExchange, Answer, HssVector, Part, Reply, Vector
from dissect.model.messages import Carrier, Conversation, Medium, Message, Pdu, StatedIdentity
from dissect.model.mobile import AuthAnswer, AuthChallenge, AuthRequest, Registry, System, Vectors
from dissect.protocols.digests import DigestAnswer
from dissect.protocols.logs.accounts import Account, Told
from dissect.protocols.logs.dialogues import Dialogue
from dissect.protocols.logs.observations import InLog, Nameless, Printed, Said, Taken

_REGISTRIES = {System.EPS: Registry.EMM, System.FIVE_G: Registry.FIVE_GMM}
_REFUSALS = {  # with the cause of TS 24.301 §9.9.3.9
    Meaning.FORGED_CHALLENGE: (Reply.REJECTS, "that AUTN is wrong (MAC failure)", 20),
    Meaning.STALE_SQN: (Reply.RESYNCHRONISES, "that SQN is out of range (synch failure)", 21),
    Meaning.NO_SEPARATION_BIT: (Reply.OBJECTS, "that the vector is not for this system", 26),
}
_CHALLENGE = "the challenge that the text gives"
_DIGEST_SIZES = (16, 32)


def said_in(event: LoggedWords, system: System | None) -> Said:
    phrase, speaker = event.phrase, event.where.author.name
    registry = phrase.registry or (_REGISTRIES.get(system) if system else None)
    return Said(
        speaker, event.place, event.text, phrase.meaning, phrase.misleads, event.subscriber, registry, event.cause
    )


def _conversation(where: Where, author: Author, is_bare: bool = False) -> Conversation:
    return Conversation(Carrier(author.carrier, True, Medium.LOG, is_bare=is_bare), ("text", where.place.source))


def _message(conversation: Conversation, where: Where, name: str, pdu: Pdu | None, from_peer: bool = False) -> Message:
    return Message(conversation, where.place, where.time, where.place.source, name, from_peer, pdu, inferred=True)


def without_login(event: LoggedWords) -> Message:
    conversation = _conversation(event.where, event.where.author)
    conversation.makes_session, conversation.observations = False, (said_in(event, None),)
    return _message(conversation, event.where, "the log's words", None, from_peer=True)


def _answer(told: Told, res_names: tuple[str, ...]) -> tuple[Where, AuthAnswer] | None:
    """A program may print the RES that it would send before it finds that it must refuse."""
    auts, res = told.values.get("AUTS"), next(filter(None, map(told.values.get, res_names)), None)
    if auts:
        return auts.where, AuthAnswer(System.UMTS, Reply.RESYNCHRONISES, "AUTS", auts=auts.value)
    if told.refusal:
        reply, name, cause = _REFUSALS[told.refusal.phrase.meaning]
        return told.refusal.where, AuthAnswer(System.UMTS, reply, name, cause=cause)
    return (res.where, AuthAnswer(System.UMTS, Reply.ACCEPTS, res.name, res.value)) if res else None


def _digest(told: Told, subscriber: str | None) -> AuthAnswer | None:
    """Where a log leaves out the user name, it is the IMPI that TS 23.003 §13.3 derives from the IMSI."""
    given = told.digest
    try:
        response = bytes.fromhex(given.get("response", b"").decode())
    except ValueError:
        return None
    if not response:
        return AuthAnswer(System.IMS, Reply.REJECTS, "REGISTER with an empty response")
    realm = given.get("realm") or given.get("uri", b"").partition(b":")[2]
    username = given.get("username") or (subscriber and subscriber.encode() + b"@" + realm)
    if not (len(response) in _DIGEST_SIZES and username and "uri" in given):
        return None
    qop = given.get("qop", b"") if "cnonce" in given else b""
    covered = Covered(
        username, realm, given["nonce"], given["uri"], qop, given.get("nc", b""), given.get("cnonce", b"")
    )
    algorithm = given.get("algorithm", b"AKAv1-MD5")
    return DigestAnswer(System.IMS, Reply.ACCEPTS, "a digest", response, algorithm=algorithm, covered=covered)


def _mobile(conversation: Conversation, account: Account, told: Told, system: System) -> Iterator[Message]:
    values = {name: one.value for name, one in told.values.items()}
    where, rand = told.values["RAND"].where, values["RAND"]
    if "AUTN" not in values:
        if "AUTS" in values:
            yield _message(conversation, where, "AUTS", AuthRequest(system, None, None, (rand, values["AUTS"])), True)
        return
    derived = {part: values[part] for part in (Part.XRES_STAR, Part.HXRES_STAR) if part in values}
    if derived or (system is not System.FIVE_G and "XRES" in values):
        vector = HssVector(where.place, None, rand, values["AUTN"], values.get("XRES", b""), derived=derived)
        yield _message(conversation, where, "the vector that the text gives", Vectors(system, [vector]))
    yield _message(conversation, where, _CHALLENGE, AuthChallenge(system, rand, values["AUTN"]))
    is_star = len(values.get("RES", b"")) == RES_STAR_SIZE  # Wireshark calls it RES
    names = {System.FIVE_G: ("RES*", "RES") if is_star else ("RES*",), System.IMS: ()}.get(system, ("RES",))
    answer = _answer(told, names)
    if not answer and told.answered_at and (digest := _digest(told, account.subscriber)):
        answer = told.answered_at, digest
    if answer:
        answer[1].system = system
        message = _message(conversation, answer[0], answer[1].name, answer[1], from_peer=True)
        is_guessed = isinstance(answer[1], DigestAnswer) and not told.digest.keys() >= {"username", "realm"}
        message.follows_gap = is_guessed and not account.verdict
        yield message


def _bare(conversation: Conversation, in_log: InLog, told: Told) -> Iterator[Message]:
    values = {name: one.value for name, one in told.values.items()}
    rand, autn = told.values["RAND"], values.get("AUTN", b"")
    is_gsm = not autn and "RES" not in values
    request = AkaExchange(rand.place, _CHALLENGE, [rand.value], autn, is_gsm=is_gsm)
    in_log.printed[rand.value] = [Printed(one.name, one.value, one.place, True) for one in told.values.values()]
    yield _message(conversation, rand.where, request.name, request)
    if found := _answer(told, ("SRES", "Kc") if is_gsm else ("RES",)):
        where, said = found
        request.answer = Answer(said.reply, where.place, said.name, None if is_gsm else said.res, said.auts)
        if not autn and said.reply is Reply.ACCEPTS:  # the answer is all that a key can be held against
            parts = (values.get(name) for name in ("SRES", "Kc", "RES", "CK", "IK"))
            request.answer.vector = Vector(where.place, None, rand.value, *parts)  # type: ignore[arg-type]
        yield _message(conversation, where, said.name, request.answer, from_peer=True)


def _taken(challenges: list[Told]) -> tuple[Taken, ...]:
    values = [(one.name, one.place) for told in challenges for one in told.values.values()]
    values += [("the digest", told.answered_at.place) for told in challenges if told.answered_at]
    return (Taken(values),) if values else ()


def _system(account: Account, challenges: list[Told]) -> System | None:
    """None for bare values, which are also what a program for one method of EAP prints."""
    names = {name for told in challenges for name in told.values}
    authors = {one.where.author for one in account.words if one.phrase.meaning is not Meaning.OTHER_ERROR}
    if any(author.method for author in authors) or (challenges and names.isdisjoint(("AUTN", "AUTS"))):
        return None
    if account.serving or any(name.endswith("*") for name in names):
        return System.FIVE_G
    if account.system or (authors and challenges):
        return account.system or System.UMTS
    return System.UMTS if challenges and ("AUTN" not in names or "XRES" in names) else None


def retold(account: Account) -> list[Message]:
    """Empty if the account shows no login."""
    challenges = [told for told in account.told if told.is_checkable]
    meanings = {one.phrase.meaning for one in account.words} - {Meaning.NAMES, Meaning.OTHER_ERROR}
    if not (challenges or meanings - {Meaning.BEGINS} or (meanings and account.subscriber)):
        return []
    wheres = [one.where for one in account.words] + [told.values["RAND"].where for told in challenges]
    author = next((one.author for one in wheres if one.author is not UNKNOWN), UNKNOWN)
    system, first = _system(account, challenges), min(wheres, key=lambda one: one.place.line or 0)
    conversation = _conversation(first, author, is_bare=bool(challenges) and system is None)
    conversation.observations = (*(said_in(one, system) for one in account.words), *_taken(challenges))
    if system:
        request = AuthRequest(system, account.subscriber, account.serving)
        messages = [_message(conversation, first, "the login that the text shows", request, from_peer=True)]
        messages += (one for told in challenges for one in _mobile(conversation, account, told, system))
    else:
        in_log = InLog(method=author.method if all("AUTN" in told.values for told in challenges) else None)
        conversation.observations += (in_log,)
        conversation.user_name = _as_identity(account.subscriber)
        messages = [one for told in challenges for one in _bare(conversation, in_log, told)]
        if not messages:
            identity = StatedIdentity(conversation.user_name) if conversation.user_name else None
            messages = [_message(conversation, first, "the login that the text shows", identity, bool(identity))]
    if unread := account.may_be_refused_in:
        conversation.observations += (said_in(unread, system),)
    elif verdict := account.verdict:
        messages.append(_message(conversation, verdict[1].where, "the log's verdict", None))
        messages[-1].result, messages[-1].follows_gap = verdict[0], not (challenges and messages[-2].from_peer)
    return messages


def _as_identity(subscriber: str | None) -> bytes | None:
    """As EAP-AKA's permanent identity."""
    return f"0{subscriber}".encode() if subscriber and subscriber.isdigit() else None


def _nameless(conversation: Conversation, values: list[LoggedValue]) -> Message:
    """The challenge stays empty until a key shows which two of the values make it."""
    printed = [Printed(one.name, one.value, one.place, False) for one in values if len(one.value) == 16]
    conversation.observations += (Nameless(printed),)
    return _message(conversation, values[0].where, _CHALLENGE, AkaExchange(values[0].place, _CHALLENGE, []))


def nameless_login(values: list[LoggedValue], subscriber: str | None) -> Message:
    conversation = _conversation(values[0].where, UNKNOWN, is_bare=True)
    conversation.user_name = _as_identity(subscriber)
    return _nameless(conversation, values)


def lend_values(dialogue: Dialogue, accounts: Iterable[Account], nameless: list[LoggedValue]) -> list[Message]:
    """For a login that a log tells of in words, while another program in it prints the vector."""
    conversation, waiting = dialogue.conversation, list(accounts)
    others = [message for one in waiting if one.verdict for message in retold(one)]
    challenges = [told for one in waiting if not one.verdict for told in one.told if told.is_checkable]
    if len(challenges) > 1 or not (challenges or nameless):  # with several, nothing shows which is this login's
        return others + [message for one in waiting if not one.verdict for message in retold(one)]
    for message in dialogue.step:
        if isinstance(message.pdu, StatedIdentity):
            conversation.user_name, message.pdu = conversation.user_name or message.pdu.identity, None
    dialogue.set_step(dialogue.step)
    if not challenges:
        return [*others, _nameless(conversation, nameless)]
    conversation.observations += _taken(challenges)
    return [*others, *_bare(conversation, dialogue.in_log, challenges[0])]
