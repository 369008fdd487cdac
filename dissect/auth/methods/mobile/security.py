"""NAS security (TS 33.401 §8, TS 33.501 §6.4): the keys from the challenge on, each message's MAC, and deciphering."""

from collections.abc import Iterator
from typing import NamedTuple

from dissect.auth.facts import Challenge, Change, Facts, Variation
from dissect.auth.methods.mobile import serving
from dissect.auth.methods.mobile.gathering import Gathered
from dissect.auth.methods.mobile.observations import AgreedNasMistake, OtherServingNetwork, WrongNasMac
from dissect.crypto import mobile
from dissect.crypto.hierarchy import Keys
from dissect.crypto.nas import ALGORITHMS, nas_cipher, nas_mac
from dissect.model.messages import Message
from dissect.model.mobile import System
from dissect.model.verdicts import FAILURE, UNCHECKED, VERIFIED, WRONG, check_at
from dissect.schemas import nas_scan as nas
from dissect.schemas.nas_scan import NasRefusal, Passing, SecurityMode

NAS_MAC = "NAS MAC"
_EPS = System.EPS


class Inputs(NamedTuple):
    """What goes into the NAS keys. A key that is given stands in for all before it."""

    system: System
    autn: bytes
    serving: bytes
    supi: bytes
    abba: bytes
    bearer: int
    ck: bytes = b""
    ik: bytes = b""
    kasme: bytes | None = None
    kausf: bytes | None = None
    kseaf: bytes | None = None
    # Only mistakes change these.
    takes_first_half: bool = False
    purpose: bytes = mobile.INTEGRITY
    algorithm_in_kdf: int | None = None
    direction: int = 1
    count_offset: int = 0


def derive(inputs: Inputs) -> Keys:
    if inputs.system is _EPS:
        kasme = inputs.kasme or mobile.derive_kasme(inputs.ck, inputs.ik, inputs.serving, inputs.autn)
        return Keys(None, b"", b"", None, None, None, kasme)
    kausf = inputs.kausf or (
        mobile.derive_kausf(inputs.ck, inputs.ik, inputs.serving, inputs.autn) if inputs.ck else None
    )
    kseaf = mobile.derive_kseaf(kausf, inputs.serving) if kausf and not inputs.kseaf else inputs.kseaf
    kamf = mobile.derive_kamf(kseaf, inputs.supi, inputs.abba) if kseaf and inputs.supi else None
    return Keys(None, b"", b"", None, None, None, None, kausf, kseaf, kamf)


def _nas_key(inputs: Inputs, keys: Keys, purpose: bytes, algorithm: int) -> bytes:
    derive_key = mobile.eps_nas_key if keys.kasme else mobile.five_g_nas_key
    number = algorithm if inputs.algorithm_in_kdf is None else inputs.algorithm_in_kdf
    whole = derive_key(keys.kasme or keys.kamf or b"", purpose, number)
    return whole[:16] if inputs.takes_first_half else whole[16:]


def _signs(inputs: Inputs, keys: Keys, command: Message, algorithm: int) -> bool:
    raw, start = command.wire, nas.split_nas(command.wire)[1]
    key, count = _nas_key(inputs, keys, inputs.purpose, algorithm), raw[start - 1] + inputs.count_offset
    return (
        nas_mac(algorithm, key, count, inputs.bearer, inputs.direction, raw[start - 1 :]) == raw[start - 5 : start - 1]
    )


def _mistakes(inputs: Inputs, found: Gathered, mode: SecurityMode, sqn: int | None) -> Iterator[Variation]:
    for other in serving.mistakes(found, inputs.supi.decode() or None) if not (inputs.kasme or inputs.kseaf) else ():
        yield Variation(Change.NETWORK_NAME, serving.in_words(other), inputs._replace(serving=other))
    changes: list[tuple[str, Inputs]] = [
        *((f"BEARER {one}", inputs._replace(bearer=one)) for one in range(3) if one != inputs.bearer),
        ("the first half of the KDF's output as its key, not the last", inputs._replace(takes_first_half=True)),
        ("the key for ciphering", inputs._replace(purpose=mobile.CIPHERING)),
        ("the DIRECTION of the uplink", inputs._replace(direction=0)),
        ("a COUNT that is one too high", inputs._replace(count_offset=1)),
        *(
            (f"the key for algorithm {one}", inputs._replace(algorithm_in_kdf=one))
            for one in ALGORITHMS
            if one != mode.integrity
        ),
    ]
    if inputs.ck:
        changes.append(("CK and IK in each other's place", inputs._replace(ck=inputs.ik, ik=inputs.ck)))
        if sqn is not None:
            changes.append(("SQN in place of SQN xor AK", inputs._replace(autn=sqn.to_bytes(6))))
    if inputs.system is not _EPS:
        changes.append(('a SUPI that starts with "imsi-"', inputs._replace(supi=b"imsi-" + inputs.supi)))
        changes += [
            (f"the ABBA {one.hex() or 'left out'}", inputs._replace(abba=one)) for one in (b"\0\0", b"\0\1", b"")
        ]
    yield from (Variation(Change.DERIVATION, what, other) for what, other in changes if other != inputs)


class NasReplay:
    """`choices` are the inputs that would be no mistake, the likeliest first."""

    def __init__(self, facts: Facts, found: Gathered, challenge: Challenge, command: Message) -> None:
        assert type(command.pdu) is SecurityMode
        self._facts, self._found, self._challenge, self._command, self._mode = (
            facts,
            found,
            challenge,
            command,
            command.pdu,
        )
        messages = facts.login.links[command.conversation]
        self._later = messages[messages.index(command) :]

    def run(self, choices: list[Inputs]) -> tuple[Inputs, Keys] | None:
        """Gives what the command's MAC confirms. Under null integrity, what the base station's key does."""
        command, algorithm = self._command, self._mode.integrity
        is_signed = nas.split_nas(command.wire)[0] and algorithm in ALGORITHMS and not command.cut
        for inputs in choices if is_signed else ():
            keys = derive(inputs)
            if (keys.kasme or keys.kamf) and (
                _signs(inputs, keys, command, algorithm) if algorithm else self._gives_ran_key(inputs, keys)
            ):
                self._follow(inputs, keys)
                return inputs, keys
        usable = [one for one in choices if one.system is _EPS or one.supi]
        if is_signed and algorithm and usable:
            return self._look_into(usable[0])
        self._leave_unchecked()
        return None

    def _leave_unchecked(self) -> None:
        protected = [one for one in self._later if nas.split_nas(one.wire)[0]]
        self._facts.checks += [check_at(one.place, NAS_MAC, UNCHECKED) for one in protected if self._mode.integrity]

    def _look_into(self, inputs: Inputs) -> tuple[Inputs, Keys] | None:
        """A MAC is wrong only if the UE does not take it either."""
        facts, challenge, command = self._facts, self._challenge, self._command
        tried = _mistakes(inputs, self._found, self._mode, challenge.sqn)
        fits = next(
            (one for one in tried if _signs(one.inputs, derive(one.inputs), command, self._mode.integrity)), None
        )
        replies = [one for one in self._later if one.from_peer]
        refusal = next((one for one in replies if type(one.pdu) is NasRefusal), None)
        is_taken = not refusal and any(nas.split_nas(one.wire)[0] in nas.NEW_CONTEXT for one in replies)
        is_sure = bool(self._found.cell or inputs.kasme or inputs.kseaf or inputs.system is not _EPS)
        if fits and (is_taken or not is_sure):
            facts.observations += [AgreedNasMistake(challenge, command.place, fits)] if is_sure else []
            self._follow(fits.inputs, keys := derive(fits.inputs))
            return fits.inputs, keys
        is_ignored = not replies and any(one.repeat for one in self._later)
        if not fits and not (is_sure and (refusal or is_ignored)):
            self._leave_unchecked()
            return None
        facts.checks.append(check_at(command.place, NAS_MAC, WRONG))
        if fits and fits.change is Change.NETWORK_NAME:
            own = serving.in_words(inputs.serving)
            facts.observations.append(OtherServingNetwork(challenge, command.place, "NAS keys", fits.what, own))
        else:
            facts.observations.append(WrongNasMac(challenge, command, fits, refusal, is_ignored))
        return None

    def _gives_ran_key(self, inputs: Inputs, keys: Keys) -> bool:
        given = next((one.pdu.ran_key for one in self._later if type(one.pdu) is Passing and one.pdu.ran_key), None)
        return given is not None and _is_ran_key(given, inputs, keys, len(self._later))

    def _follow(self, inputs: Inputs, keys: Keys) -> None:
        """From the command on, until a message shows that another context has begun."""
        integrity, ciphering, checks = self._mode.integrity, self._mode.ciphering, self._facts.checks
        key, counts, bearer = _nas_key(inputs, keys, inputs.purpose, integrity), [0, 0], inputs.bearer
        cipher_key = _nas_key(inputs, keys, mobile.CIPHERING, ciphering) if ciphering else b""
        for message in self._later:
            if type(message.pdu) is Passing and (given := message.pdu.ran_key):
                is_right = _is_ran_key(given, inputs, keys, counts[0])
                checks.append(
                    check_at(message.place, "KeNB" if keys.kasme else "KgNB", VERIFIED if is_right else UNCHECKED)
                )
            raw = message.wire
            header, start = nas.split_nas(raw)
            if not header:
                continue
            for down in (not message.from_peer, message.from_peer)[: 2 - bool(message.conversation.client)]:
                count = counts[down] + (raw[start - 1] - counts[down] + 128) % 256 - 128
                count += 256 * (count < 0)
                if (
                    not integrity
                    or nas_mac(integrity, key, count, bearer, down, raw[start - 1 :]) == raw[start - 5 : start - 1]
                ):
                    counts[down] = count
                    break
            else:
                self._doubt(message, header)
                continue
            if integrity:
                checks.append(check_at(message.place, NAS_MAC, VERIFIED))
            if ciphering and header in nas.CIPHERED and ciphering in ALGORITHMS:
                plain = message.plaintext = nas_cipher(ciphering, cipher_key, count, bearer, down, raw[start:])
                if not self._read(message, plain, from_peer=not down):
                    return

    def _doubt(self, message: Message, header: int) -> None:
        """Until it has taken the command, a UE may still use its old keys."""
        is_answer = header in nas.NEW_CONTEXT and message.from_peer and not message.cut
        later = self._later[self._later.index(message) :]
        is_ignored = is_answer and any(one.repeat and type(one.pdu) is SecurityMode for one in later)
        is_refused = is_answer and any(type(one.pdu) is NasRefusal for one in later)
        self._facts.checks.append(check_at(message.place, NAS_MAC, WRONG if is_ignored or is_refused else UNCHECKED))
        if (is_ignored or is_refused) and not self._facts.first(WrongNasMac):
            self._facts.observations.append(WrongNasMac(self._challenge, message, None, None, True))

    def _read(self, message: Message, plain: bytes, from_peer: bool) -> bool:
        """Whether the keys still hold after this deciphered message."""
        system, kind = self._found.system, nas.type_of(plain)
        known = nas.KINDS[system].get(kind)
        self._found.is_accepted |= kind in nas.ACCEPTING[system]
        message.envelope, message.from_peer = known.name if known else "NAS message", from_peer
        try:
            content = nas.content_of(system, kind, plain) if known and not from_peer else None
        except ValueError as error:
            content, message.fault = None, str(error)
        if content and type(content.pdu) is NasRefusal and self._facts.outcome is not FAILURE:
            message.pdu, message.reason = content.pdu, nas.reason_of(content.pdu)
            message.result, message.overrules = FAILURE, True
            self._facts.outcome, self._facts.ending = FAILURE, message
            self._found.refusals.insert(0, message)
        return kind != nas.CHALLENGING[system]


def _is_ran_key(given: bytes, inputs: Inputs, keys: Keys, highest_count: int) -> bool:
    for count in range(highest_count + 1):
        if keys.kasme and mobile.derive_kenb(keys.kasme, count) == given:
            return True
        if keys.kamf and mobile.derive_kgnb(keys.kamf, count, max(inputs.bearer, mobile.ACCESS_3GPP)) == given:
            return True
    return False
