"""NAS security (TS 33.401 §8, TS 33.501 §6.4): the keys from the challenge on, each message's MAC, and deciphering."""

from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from dissect.auth.facts import Challenge, Change, Facts, Variation
from dissect.auth.methods.mobile import serving
from dissect.auth.methods.mobile.gathering import Gathered
from dissect.auth.methods.mobile.observations import AgreedNasMistake, OtherServingNetwork, WrongNasMac
from dissect.crypto import mobile
from dissect.crypto.hierarchy import Keys
from dissect.crypto.nas import ALGORITHMS, nas_cipher, nas_mac, verified_count
from dissect.model.messages import Message
from dissect.model.mobile import System
from dissect.model.records import named_tuple, often_changed
from dissect.model.verdicts import FAILURE, UNCHECKED, VERIFIED, WRONG, check_at
from dissect.schemas import nas_scan as nas
from dissect.schemas.nas_scan import NasRefusal, Passing, SecurityMode, split_nas

NAS_MAC = "NAS MAC"
_EPS = System.EPS
_NO_EAP_KEYS = None, b"", b"", None, None, None


@often_changed
class Inputs(Struct, gc=False):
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
        return named_tuple(Keys, (*_NO_EAP_KEYS, kasme, None, None, None))
    kausf = inputs.kausf or (
        mobile.derive_kausf(inputs.ck, inputs.ik, inputs.serving, inputs.autn) if inputs.ck else None
    )
    kseaf = mobile.derive_kseaf(kausf, inputs.serving) if kausf and not inputs.kseaf else inputs.kseaf
    kamf = mobile.derive_kamf(kseaf, inputs.supi, inputs.abba) if kseaf and inputs.supi else None
    return named_tuple(Keys, (*_NO_EAP_KEYS, None, kausf, kseaf, kamf))


def _nas_key(inputs: Inputs, keys: Keys, purpose: bytes, algorithm: int) -> bytes:
    number = algorithm if inputs.algorithm_in_kdf is None else inputs.algorithm_in_kdf
    if kasme := keys.kasme:
        whole = mobile.eps_nas_key(kasme, purpose, number)
    else:
        whole = mobile.five_g_nas_key(keys.kamf or b"", purpose, number)
    return whole[:16] if inputs.takes_first_half else whole[16:]


def _key_that_signs(inputs: Inputs, keys: Keys, command: Message, algorithm: int) -> bytes | None:
    raw, key = command.wire, _nas_key(inputs, keys, inputs.purpose, algorithm)
    at = split_nas(raw)[1] - 1
    mac = nas_mac(algorithm, key, raw[at] + inputs.count_offset, inputs.bearer, inputs.direction, raw[at:])
    return key if mac == raw[at - 4 : at] else None


def _mistakes(inputs: Inputs, found: Gathered, mode: SecurityMode, sqn: int | None) -> Iterator[Variation]:
    for other in serving.mistakes(found, inputs.supi.decode() or None) if not (inputs.kasme or inputs.kseaf) else ():
        yield Variation(Change.NETWORK_NAME, serving.in_words(other), replace(inputs, serving=other))
    changes: list[tuple[str, Inputs]] = [
        *((f"BEARER {one}", replace(inputs, bearer=one)) for one in range(3) if one != inputs.bearer),
        ("the first half of the KDF's output as its key, not the last", replace(inputs, takes_first_half=True)),
        ("the key for ciphering", replace(inputs, purpose=mobile.CIPHERING)),
        ("the DIRECTION of the uplink", replace(inputs, direction=0)),
        ("a COUNT that is one too high", replace(inputs, count_offset=1)),
        *(
            (f"the key for algorithm {one}", replace(inputs, algorithm_in_kdf=one))
            for one in ALGORITHMS
            if one != mode.integrity
        ),
    ]
    if inputs.ck:
        changes.append(("CK and IK in each other's place", replace(inputs, ck=inputs.ik, ik=inputs.ck)))
        if sqn is not None:
            changes.append(("SQN in place of SQN xor AK", replace(inputs, autn=sqn.to_bytes(6))))
    if inputs.system is not _EPS:
        changes.append(('a SUPI that starts with "imsi-"', replace(inputs, supi=b"imsi-" + inputs.supi)))
        changes += [
            (f"the ABBA {one.hex() or 'left out'}", replace(inputs, abba=one)) for one in (b"\0\0", b"\0\1", b"")
        ]
    yield from (Variation(Change.DERIVATION, what, other) for what, other in changes if other != inputs)


class NasReplay(Struct, gc=False):
    """`later` are the messages of the UE's link, from the Security Mode Command on."""

    facts: Facts
    found: Gathered
    challenge: Challenge
    mode: SecurityMode
    later: list[Message]

    def run(self, choices: list[Inputs]) -> tuple[Inputs, Keys] | None:
        """Gives the choice that the command's MAC confirms; under null integrity, that the base station's key does.

        `choices` are the inputs that would be no mistake, the likeliest first.
        """
        command, algorithm = self.later[0], self.mode.integrity
        if not split_nas(command.wire)[0] or algorithm not in ALGORITHMS or command.cut:
            choices = []
        for inputs in choices:
            keys = derive(inputs)
            if not (keys.kasme or keys.kamf):
                continue
            key = _key_that_signs(inputs, keys, command, algorithm) if algorithm else None
            if key or (not algorithm and self._gives_ran_key(inputs, keys)):
                self._follow(inputs, keys, key or b"")
                return inputs, keys
        usable = [one for one in choices if one.system is _EPS or one.supi]
        if algorithm and usable:
            return self._look_into(usable[0])
        self._leave_unchecked()
        return None

    def _leave_unchecked(self) -> None:
        protected = [one for one in self.later if split_nas(one.wire)[0]]
        self.facts.checks += [check_at(one.place, NAS_MAC, UNCHECKED) for one in protected if self.mode.integrity]

    def _look_into(self, inputs: Inputs) -> tuple[Inputs, Keys] | None:
        """A MAC is wrong only if the UE does not take it either."""
        facts, challenge, command = self.facts, self.challenge, self.later[0]
        tried = _mistakes(inputs, self.found, self.mode, challenge.sqn)
        signers = (
            (one, _key_that_signs(one.inputs, derive(one.inputs), command, self.mode.integrity)) for one in tried
        )
        fits, key = next(((one, key) for one, key in signers if key), (None, b""))
        replies = [one for one in self.later if one.from_peer]
        refusal = next((one for one in replies if type(one.pdu) is NasRefusal), None)
        is_taken = not refusal and any(split_nas(one.wire)[0] in nas.NEW_CONTEXT for one in replies)
        is_sure = bool(self.found.cell or inputs.kasme or inputs.kseaf or inputs.system is not _EPS)
        if fits and (is_taken or not is_sure):
            facts.observations += [AgreedNasMistake(challenge, command.place, fits)] if is_sure else []
            self._follow(fits.inputs, keys := derive(fits.inputs), key)
            return fits.inputs, keys
        is_ignored = not replies and any(one.repeat for one in self.later)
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
        given = next((one.pdu.ran_key for one in self.later if type(one.pdu) is Passing and one.pdu.ran_key), None)
        return given is not None and _is_ran_key(given, inputs, keys, len(self.later))

    def _follow(self, inputs: Inputs, keys: Keys, key: bytes) -> None:
        """From the command on, until a message shows that another context has begun. `key` is that for integrity."""
        integrity, ciphering, checks = self.mode.integrity, self.mode.ciphering, self.facts.checks
        counts, bearer, knows_sender = [0, 0], inputs.bearer, self.later[0].conversation.client
        deciphers = ciphering and ciphering in ALGORITHMS
        cipher_key = _nas_key(inputs, keys, mobile.CIPHERING, ciphering) if deciphers else b""
        for message in self.later:
            if type(pdu := message.pdu) is Passing and pdu.ran_key:
                verdict = VERIFIED if _is_ran_key(pdu.ran_key, inputs, keys, counts[0]) else UNCHECKED
                checks.append(check_at(message.place, "KeNB" if keys.kasme else "KgNB", verdict))
            header, start = split_nas(raw := message.wire)
            if not header:
                continue
            signed, down = raw[start - 5 :], not message.from_peer
            count = verified_count(integrity, key, counts[down], bearer, down, signed)
            if count is None and not knows_sender:
                down = not down
                count = verified_count(integrity, key, counts[down], bearer, down, signed)
            if count is None:
                self._doubt(message, header)
                continue
            counts[down] = count
            if integrity:
                checks.append(check_at(message.place, NAS_MAC, VERIFIED))
            if deciphers and header in nas.CIPHERED:
                plain = message.plaintext = nas_cipher(ciphering, cipher_key, count, bearer, down, raw[start:])
                if not self._read(message, plain, not down):
                    return

    def _doubt(self, message: Message, header: int) -> None:
        """Until it has taken the command, a UE may still use its old keys."""
        is_answer = header in nas.NEW_CONTEXT and message.from_peer and not message.cut
        later = self.later[self.later.index(message) :]
        is_ignored = is_answer and any(one.repeat and type(one.pdu) is SecurityMode for one in later)
        is_refused = is_answer and any(type(one.pdu) is NasRefusal for one in later)
        self.facts.checks.append(check_at(message.place, NAS_MAC, WRONG if is_ignored or is_refused else UNCHECKED))
        if (is_ignored or is_refused) and not self.facts.first(WrongNasMac):
            self.facts.observations.append(WrongNasMac(self.challenge, message, None, None, True))

    def _read(self, message: Message, plain: bytes, from_peer: bool) -> bool:
        """Whether the keys still hold after this deciphered message."""
        system, kind = self.found.system, nas.type_of(plain)
        known = nas.KINDS[system].get(kind)
        message.envelope, message.from_peer = known.name if known else "NAS message", from_peer
        if kind in nas.ACCEPTING[system]:
            self.found.is_accepted = True
            return True
        try:
            content = nas.content_of(system, kind, plain) if known and not from_peer else None
        except ValueError as error:
            content, message.fault = None, str(error)
        if content and type(content.pdu) is NasRefusal and self.facts.outcome is not FAILURE:
            message.pdu, message.reason = content.pdu, nas.reason_of(content.pdu)
            message.result, message.overrules = FAILURE, True
            self.facts.outcome, self.facts.ending = FAILURE, message
            self.found.refusals.insert(0, message)
        return kind != nas.CHALLENGING[system]


def _is_ran_key(given: bytes, inputs: Inputs, keys: Keys, highest_count: int) -> bool:
    for count in range(highest_count + 1):
        if keys.kasme and mobile.derive_kenb(keys.kasme, count) == given:
            return True
        if keys.kamf and mobile.derive_kgnb(keys.kamf, count, max(inputs.bearer, mobile.ACCESS_3GPP)) == given:
            return True
    return False
