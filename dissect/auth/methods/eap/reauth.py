"""Replays one fast re-authentication on the keys of the full one before it (RFC 4186 §5, RFC 4187 §5)."""

from dissect.auth.facts import MAC_VERIFIES, Change, Mac, Variation
from dissect.auth.history import ReauthContext, place_at
from dissect.auth.methods.eap.observations import CounterDispute, Reauth
from dissect.auth.methods.eap.tester import decrypt, decrypts_cleanly, has_mac, mac_verifies
from dissect.auth.steps import Step
from dissect.crypto.hierarchy import Keys, reauth_keys
from dissect.model.records import named_tuple
from dissect.model.verdicts import WRONG
from dissect.schemas.eap_scan import Attributes
from dissect.schemas.numbers import At

_COUNTER, _COUNTER_TOO_SMALL, _NONCE_S = map(int, (At.COUNTER, At.COUNTER_TOO_SMALL, At.NONCE_S))
_NO_LATER_KEYS = (None,) * (len(Keys._fields) - Keys._fields.index("emsk"))


def _check_answer(reauth: Reauth, answer: Step, keys: Keys, earlier_counter: int) -> CounterDispute | None:
    packet, reauth.peer_mac = answer.packet, MAC_VERIFIES
    if not mac_verifies(packet, keys, reauth.nonce_s or b""):
        reauth.peer_mac = Mac(
            WRONG, Variation(Change.DERIVATION, "no NONCE_S under it") if mac_verifies(packet, keys) else None
        )
        if not decrypts_cleanly(packet, keys):
            return None
    secret = decrypt(answer, keys)
    too_small, echoed = _COUNTER_TOO_SMALL in secret, int.from_bytes(secret[_COUNTER]) if _COUNTER in secret else None
    return (
        CounterDispute(reauth, too_small, echoed, earlier_counter)
        if too_small or echoed not in (None, reauth.counter)
        else None
    )


def replay_reauth(reauth: Reauth, context: ReauthContext) -> tuple[Attributes, CounterDispute | None]:
    """Gives the attributes that the server encrypted."""
    _, keys, confirmed_at, earlier_counter = context
    request, earlier = reauth.step, named_tuple(Keys, keys + _NO_LATER_KEYS)
    reauth.keys_from, reauth.earlier_keys = place_at(confirmed_at), earlier
    if not has_mac(request.packet):
        return {}, None
    verifies = mac_verifies(request.packet, earlier)
    if not verifies and not decrypts_cleanly(request.packet, earlier):
        if reauth.refused:
            reauth.server_mac = Mac(WRONG)
        else:
            reauth.unchecked = (
                "it does not use the keys that this identity was issued with; the capture may lack a login"
            )
        return {}, None
    reauth.server_mac, secret = MAC_VERIFIES if verifies else Mac(WRONG), decrypt(request, earlier)
    counter, nonce_s = secret.get(_COUNTER), secret.get(_NONCE_S, b"")[2:]
    if counter is None or not nonce_s or reauth.claim is None:
        reauth.unchecked = "its AT_ENCR_DATA lacks AT_COUNTER or AT_NONCE_S"
        return secret, None
    reauth.counter, reauth.nonce_s = int.from_bytes(counter), nonce_s
    reauth.keys = reauth_keys(earlier, reauth.claim.raw, counter, nonce_s)
    if request.answer and reauth.accepted and has_mac(request.answer.packet):
        return secret, _check_answer(reauth, request.answer, earlier, earlier_counter)
    return secret, None
