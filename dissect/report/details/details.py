"""What a session holds beyond its verdict, worked out only when someone looks.

Only the messages hold captured values. Arrows and key steps are plain data made of protocol names, places,
durations and verdicts: no identity, address or key. So whoever hides values needs only
`replace(session, details=session.details.rewritten(hide_message, hide_file_name))`, and to deal with `Session.keys`.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dissect.auth.facts import Facts
from dissect.diagnosis.findings import Finding
from dissect.report.message import Message

if TYPE_CHECKING:  # the modules that make details are imported when someone looks, too
    from dissect.report.details.arrows import Diagram
    from dissect.report.details.key_steps import Derivation
    from dissect.report.details.waits import Wait


class _Made(NamedTuple):
    messages: list[Message]
    with_envelopes: list[Message]
    diagram: "Diagram | None"
    derivations: "list[Derivation]"


class Details:
    """Without `facts` it has only what was `made` before."""

    __slots__ = ("_change", "_facts", "_findings", "_made", "_messages", "_renames", "show_keys")

    def __init__(
        self,
        facts: Facts | Callable[[], Facts] | None,
        findings: Sequence[Finding] = (),
        show_keys: bool = False,
        made: _Made | None = None,
    ) -> None:
        self._facts, self._findings, self.show_keys, self._made = facts, findings, show_keys, made
        self._messages: list[Message] | None = None
        self._change: Callable[[Message], Message] | None = None
        self._renames: tuple[Callable[[str], str], ...] = ()

    def facts(self) -> Facts | None:
        return self._facts() if callable(self._facts) else self._facts

    def let_go(self, recall: Callable[[], Facts]) -> None:
        """Frees the facts. From now on `recall` gives them."""
        self._facts = recall

    @property
    def messages(self) -> list[Message]:
        if self._messages is None:
            self._messages = self._read(self._made.messages if self._made else [], with_envelopes=False)
        return self._messages

    def read_with_envelopes(self) -> list[Message]:
        """As `decode` gives them."""
        return self._read(self._made.with_envelopes if self._made else [], with_envelopes=True)

    def _read(self, messages: list[Message], with_envelopes: bool) -> list[Message]:
        from dissect.report.decoding import contents_of, messages_of
        from dissect.report.details.order import in_order

        if facts := self.facts():
            show = messages_of if with_envelopes else contents_of
            messages = [message for item in in_order(facts) for message in show(item, facts, self.show_keys)]
        return list(map(self._change, messages) if self._change else messages)

    def read_diagram(self) -> "Diagram | None":
        from dissect.report.details.arrows import diagram_of
        from dissect.report.details.order import in_order

        diagram = self._made.diagram if self._made else None
        if facts := self.facts():
            diagram = diagram_of(facts, in_order(facts), list(self._findings))
        for rename in self._renames:
            if diagram:
                diagram = diagram._replace(arrows=[one._replace(source=rename(one.source)) for one in diagram.arrows])
        return diagram

    def read_derivations(self) -> "list[Derivation]":
        from dissect.report.details.key_steps import derivations_of

        return derivations_of(facts) if (facts := self.facts()) else self._made.derivations if self._made else []

    def read_quotes(self) -> list[str]:
        """What the nodes of a core say in their own words, which a finding may cite with no quotation marks."""
        from dissect.report.decoding import name_of
        from dissect.report.details.lanes import MOBILE_CARRIERS

        messages = facts.login.messages if (facts := self.facts()) else []
        own = [one for one in messages if one.conversation.carrier.name in MOBILE_CARRIERS]
        names = [one.envelope for one in own if one.envelope != name_of(one)]
        return [*names, *(one.reason.text for one in own if one.reason)]

    def read_waits(self) -> "list[Wait]":
        from dissect.report.details.waits import waits_of

        return waits_of(facts) if (facts := self.facts()) else []

    def __reduce__(self) -> tuple[type["Details"], tuple[object, ...]]:
        """A copy or a pickle gets the results, and not the facts with the user's keys."""
        made = _Made(self.messages, self.read_with_envelopes(), self.read_diagram(), self.read_derivations())
        return Details, (None, (), self.show_keys, made)

    def rewritten(self, change: Callable[[Message], Message], rename: Callable[[str], str]) -> "Details":
        """The same, with each message passed through `change` when it is first read, and each file through `rename`."""
        other, earlier = Details(self._facts, self._findings, self.show_keys, self._made), self._change
        other._change = (lambda message: change(earlier(message))) if earlier else change
        other._renames = (*self._renames, rename)
        return other


NO_DETAILS = Details(None)
