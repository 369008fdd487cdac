"""The functions and types that `import dissect` offers."""

from __future__ import annotations

import operator
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from dissect.diagnosis.findings import Finding
from dissect.inputs.packets import gather
from dissect.inputs.tshark.options import Settings, TsharkOptions, tshark_options
from dissect.model.collector import rare_collections
from dissect.model.errors import InputError, Warn
from dissect.model.text import counted, printable
from dissect.report.compare import Comparison
from dissect.report.decoding import contents_of, messages_of
from dissect.report.explain import Explanation, explanations
from dissect.report.message import Message
from dissect.report.plots import plot_of
from dissect.report.session import Session
from dissect.report.statistics.overview import Incident, Overview
from dissect.report.statistics.tally import Statistics
from dissect.report.table import frame_of
from dissect.report.vector import AuthVector
from dissect.report.verification import Verification
from dissect.run.comparing import Candidates, compare_candidates, read_candidates
from dissect.run.investigation import Investigation, KeyOptions
from dissect.run.keeping import Exchanges, kept_results
from dissect.run.vector import Order, make_vector
from dissect.run.verification import values_of, verify_values
from dissect.schemas.card.dialect import Dialect

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

__all__ = [
    "Analysis",
    "AuthVector",
    "Comparison",
    "Explanation",
    "Finding",
    "Incident",
    "InputError",
    "Message",
    "Session",
    "Verification",
    "analyze",
    "compare",
    "decode",
    "explain",
    "vector",
    "verify",
]

_Path = str | os.PathLike[str]
_Input = object  # the types of scapy and pyshark cannot be named without importing them


@dataclass
class Analysis:
    """`findings` are those that belong to no session. `warnings` tell of damage that cost part of an input."""

    sessions: list[Session] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    formats: dict[str, list[str]] = field(default_factory=dict)  # what each text was read as
    _exchanges: Exchanges = field(default_factory=Exchanges, init=False, compare=False)
    _show_keys: bool = field(default=False, init=False, compare=False)
    _surveyed: tuple[list[Session], Overview] | None = field(default=None, init=False, compare=False)

    def _overview(self) -> Overview:
        """Worked out again only if `sessions` has been changed."""
        sessions, known = list(self.sessions), self._surveyed
        if not known or len(known[0]) != len(sessions) or not all(map(operator.is_, known[0], sessions)):
            with rare_collections():
                known = self._surveyed = sessions, Statistics(sessions).overview()
        return known[1]

    @property
    def messages(self) -> list[Message]:
        """Those of all sessions, session by session."""
        return [message for session in self.sessions for message in session.messages]

    @property
    def incidents(self) -> list[Incident]:
        """Each rise of failures above the background of these sessions, in order of its start."""
        return list(self._overview().incidents)

    def __repr__(self) -> str:
        outcomes = Counter(session.outcome for session in self.sessions)
        totals = [counted(len(self.sessions), "session"), *(f"{count:,} {one}" for one, count in outcomes.items())]
        beside = counted(len(self.findings), "other finding"), counted(len(self.warnings), "warning")
        return f"<Analysis of {', '.join(totals)}; {', '.join(beside)}>"

    def _repr_html_(self) -> str:
        from dissect.report.html.notebook import analysis_display, story_html

        story = story_html(self._exchanges.read(), self._show_keys)
        return analysis_display(self.sessions, self._overview(), self.findings, self.warnings, story)

    def to_dataframe(self, kind: str = "sessions") -> pd.DataFrame:
        """`sessions`, `messages`, `attributes` or `findings`. The others' `session` is a session's `number`.

        `messages` also has each APDU that served no login.
        """
        with rare_collections():
            return frame_of(kind, self.sessions, self.findings, self._apdus())

    def _apdus(self) -> Iterator[Message]:
        for exchange in self._exchanges.read():
            yield from messages_of(exchange, None, self._show_keys)

    def plot(self, kind: str) -> Axes:
        """`outcomes` over time, `causes` by count, or the `latency` of each step. Needs matplotlib."""
        return plot_of(kind, self.sessions)


def _display(result: Session | Message | Comparison) -> str:
    from dissect.report.html.notebook import comparison_display, message_display, session_display

    if isinstance(result, Comparison):
        return comparison_display(result)
    return session_display(result) if isinstance(result, Session) else message_display(result)


# The pipeline knows nothing of reports, so its types learn here how to display themselves.
Session._repr_html_ = Message._repr_html_ = Comparison._repr_html_ = _display  # type: ignore[attr-defined]


def _one_or_many(given: object) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def _key_options(
    keys: _Path | Iterable[_Path] | None,
    typed_keys: tuple[str | bytes | None, ...],
    radius_secret: str | bytes | Iterable[str | bytes] | None = None,
    ike_keys: _Path | Iterable[_Path] | None = None,
    suci_keys: _Path | Iterable[_Path] | None = None,
    tls_keys: _Path | Iterable[_Path] | None = None,
    search_keys: int | None = None,
) -> KeyOptions:
    secrets: list[str | bytes] = _one_or_many(radius_secret)
    k, opc, op = (key.hex() if isinstance(key, bytes) else key for key in typed_keys)
    encoded = [secret.encode() if isinstance(secret, str) else secret for secret in secrets]
    ike_files, suci_files, tls_files = map(_one_or_many, (ike_keys, suci_keys, tls_keys))
    return KeyOptions(_one_or_many(keys), k, opc, op, encoded, ike_files, suci_files, tls_files, search_keys)


def _investigation(
    inputs: tuple[_Input, ...],
    keys: KeyOptions,
    dialect: str | None,
    tshark: TsharkOptions | None,
    warn: Warn,
    text_format: str | None,
) -> Investigation:
    specs = gather(inputs)
    if not specs:
        raise InputError("no input is given")
    return Investigation(specs, keys, warn, Dialect(dialect) if dialect else None, tshark, text_format)


def _announce(troubles: list[str]) -> None:
    for trouble in troubles:
        warnings.warn(printable(trouble), stacklevel=3)


def analyze(
    *inputs: _Input,
    keys: _Path | Iterable[_Path] | None = None,
    k: str | bytes | None = None,
    opc: str | bytes | None = None,
    op: str | bytes | None = None,
    radius_secret: str | bytes | Iterable[str | bytes] | None = None,
    ike_keys: _Path | Iterable[_Path] | None = None,
    suci_keys: _Path | Iterable[_Path] | None = None,
    tls_keys: _Path | Iterable[_Path] | None = None,
    dialect: str | None = None,
    format: str | None = None,
    via_tshark: bool = False,
    display_filter: str | None = None,
    decode_as: Settings = None,
    tshark_pref: Settings = None,
    show_keys: bool = False,
    search_keys: int | None = None,
) -> Analysis:
    """One verdict for each authentication in the inputs: files, folders, pasted text, or the bytes of a capture.

    Packets of scapy or pyshark, lists of them and pyshark captures are inputs too. `via_tshark`, or any of the three
    options after it, sends captures through Wireshark's dissectors. `search_keys` raises the number of rows that are
    tried for each login of an unknown subscriber.
    Raises InputError if an input or a key file cannot be used at all.

    Past 1,000 sessions, most messages and diagrams are read from the inputs again when they are first asked for.
    That raises InputError if a file has been overwritten meanwhile.
    """
    analysis = Analysis()
    tshark = tshark_options(via_tshark, display_filter, decode_as, tshark_pref)
    key_options = _key_options(keys, (k, opc, op), radius_secret, ike_keys, suci_keys, tls_keys, search_keys)
    investigation = _investigation(inputs, key_options, dialect, tshark, analysis.warnings.append, format)
    with rare_collections():
        results, analysis._exchanges = kept_results(investigation, show_keys)
    analysis.sessions = [one for one in results if isinstance(one, Session)]
    analysis.findings = [one for one in results if isinstance(one, Finding)]
    analysis._show_keys = show_keys
    analysis.formats = investigation.formats
    analysis.sessions.sort(key=operator.attrgetter("number"))
    if not analysis.sessions:
        analysis.warnings.append(investigation.contents())
    _announce(analysis.warnings)
    return analysis


def decode(
    *inputs: _Input,
    keys: _Path | Iterable[_Path] | None = None,
    k: str | bytes | None = None,
    opc: str | bytes | None = None,
    op: str | bytes | None = None,
    radius_secret: str | bytes | Iterable[str | bytes] | None = None,
    ike_keys: _Path | Iterable[_Path] | None = None,
    suci_keys: _Path | Iterable[_Path] | None = None,
    tls_keys: _Path | Iterable[_Path] | None = None,
    dialect: str | None = None,
    format: str | None = None,
    via_tshark: bool = False,
    display_filter: str | None = None,
    decode_as: Settings = None,
    tshark_pref: Settings = None,
    show_keys: bool = False,
    envelopes: bool = False,
) -> list[Message]:
    """Each message in the inputs as a field tree, with AT_ENCR_DATA decrypted where the keys allow.

    With `envelopes`, the RADIUS packet around an EAP packet comes before it, as in the command's output.
    """
    troubles: list[str] = []
    tshark = tshark_options(via_tshark, display_filter, decode_as, tshark_pref)
    key_options = _key_options(keys, (k, opc, op), radius_secret, ike_keys, suci_keys, tls_keys)
    investigation = _investigation(inputs, key_options, dialect, tshark, troubles.append, format)
    with rare_collections():
        messages = list(investigation.messages(show_keys, show=messages_of if envelopes else contents_of))
    _announce(troubles if messages else [*troubles, investigation.contents()])
    return messages


def compare(
    good: Session | Analysis | _Input,
    bad: Session | Analysis | _Input,
    *,
    keys: _Path | Iterable[_Path] | None = None,
    k: str | bytes | None = None,
    opc: str | bytes | None = None,
    op: str | bytes | None = None,
    radius_secret: str | bytes | Iterable[str | bytes] | None = None,
    ike_keys: _Path | Iterable[_Path] | None = None,
    suci_keys: _Path | Iterable[_Path] | None = None,
    tls_keys: _Path | Iterable[_Path] | None = None,
    dialect: str | None = None,
    format: str | None = None,
) -> Comparison:
    """Lines up two sessions or two card traces. Nonces, times, identifiers and secrets are left out.

    Of several sessions, it takes the first in `bad` that did not succeed, and the success in `good` most like it.
    """
    troubles: list[str] = []
    key_options = _key_options(keys, (k, opc, op), radius_secret, ike_keys, suci_keys, tls_keys)

    def candidates(given: Session | Analysis | _Input) -> Candidates:
        if isinstance(given, Session | Analysis):
            return Candidates([given] if isinstance(given, Session) else given.sessions)
        return read_candidates(
            lambda warn: _investigation((given,), key_options, dialect, None, warn, format),
            troubles.append,
        )

    comparison = compare_candidates(candidates(good), candidates(bad))
    _announce(list(dict.fromkeys(troubles)))
    return comparison


def verify(
    *,
    rand: str | bytes | None = None,
    autn: str | bytes | None = None,
    nonce: str | None = None,
    res: str | bytes | None = None,
    res_star: str | bytes | None = None,
    auts: str | bytes | None = None,
    sres: str | bytes | None = None,
    kc: str | bytes | None = None,
    ck: str | bytes | None = None,
    ik: str | bytes | None = None,
    plmn: str | None = None,
    network_name: str | bytes | None = None,
    imsi: str | None = None,
    keys: _Path | Iterable[_Path] | None = None,
    k: str | bytes | None = None,
    opc: str | bytes | None = None,
    op: str | bytes | None = None,
) -> Verification:
    """Checks RAND, or a SIP nonce, with any of the other values: bytes, or text in any spelling.

    A value that does not verify is a result. Raises InputError if one cannot be read, or there is no key.
    """
    troubles: list[str] = []
    typed = {"rand": rand, "autn": autn, "nonce": nonce, "res": res, "res_star": res_star, "auts": auts}
    typed |= {"sres": sres, "kc": kc, "ck": ck, "ik": ik}
    values = values_of({name: one for name, one in typed.items() if one is not None}, plmn, network_name)
    found = verify_values(values, _key_options(keys, (k, opc, op)), imsi, troubles.append)
    _announce(troubles)
    return found


def vector(
    kind: str | None = None,
    *,
    k: str | bytes | None = None,
    opc: str | bytes | None = None,
    op: str | bytes | None = None,
    keys: _Path | Iterable[_Path] | None = None,
    imsi: str | None = None,
    algorithm: str | None = None,
    res_length: int | None = None,
    rand: str | bytes | Iterable[str | bytes] | None = None,
    sqn: int | str | bytes | None = None,
    amf: str | bytes | None = None,
    ind: int | None = None,
    ind_length: int | None = None,
    auts: str | bytes | None = None,
    autn: str | bytes | None = None,
    plmn: str | None = None,
    network_name: str | bytes | None = None,
    identity: str | bytes | None = None,
    nonce_mt: str | bytes | None = None,
) -> AuthVector:
    """A `triplet`, a `quintet`, an `eps` or `5g` vector, the keys of `eap-sim`, `eap-aka` or `eap-aka-prime`, or `opc`.

    RAND is random unless it is given. Raises InputError if the arguments do not make that kind.
    """
    troubles: list[str] = []
    challenge = sqn, amf, ind, ind_length, auts, autn
    order = Order(_one_or_many(rand) or None, algorithm, res_length, *challenge, plmn, network_name, identity, nonce_mt)
    made = make_vector(kind, _key_options(keys, (k, opc, op)), imsi, order, troubles.append)
    _announce(troubles)
    return made


def explain(code: str | int) -> list[Explanation]:
    """Each meaning of a finding's code, or of a protocol's number or name. Raises InputError if it has none."""
    return explanations(str(code))
