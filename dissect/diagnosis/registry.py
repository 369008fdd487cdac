"""Which rule reads which observation. A rule runs once for each observation of its types that a login has."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, TypeVar

from dissect.auth.facts import Facts
from dissect.diagnosis.findings import Finding
from dissect.model.messages import Observation

Rule = Callable[[Facts, Any], Iterable[Finding]]
AnyRule = TypeVar("AnyRule", bound=Rule)

SUBJECTS = (
    "keys", "res", "resync", "macs", "delivery", "handshake", "logs", "hss", "eap_aka", "eap_sim", "identities",
    "card", "sap", "conversation", "standards", "ike", "transport", "path", "mobile_refusals", "mobile",
    "esim", "privacy", "card_files", "card_resets", "card_ota",
)  # fmt: skip
"""The modules in `rules`."""

ONLY_FOR = {
    "delivery": ("auth.links.hops", "auth.methods.eap.delivery", "protocols.radius"),
    "handshake": ("auth.links.handshake",),
    "logs": ("auth.printed", "protocols.logs"),
    "card": ("auth.links.card",),
    "sap": ("auth.links.card", "protocols.sap"),
    "privacy": ("auth.methods.eap.identities", "protocols.sap"),
    **dict.fromkeys(("mobile_refusals", "mobile"), ("auth.methods.mobile",)),
    **dict.fromkeys(("esim", "card_files", "card_resets", "card_ota"), ("protocols.card",)),
}
"""Where all the observations that these subjects read are defined. Each is imported with the first of those."""
_PLANS_KEPT = 1024


def subjects_for(kinds: Iterable[type]) -> list[str]:
    homes = {base.__module__.removeprefix("dissect.") for kind in kinds for base in kind.__mro__}
    return [one for one in SUBJECTS if one not in ONLY_FOR or any(home.startswith(ONLY_FOR[one]) for home in homes)]


def import_rules(subjects: Iterable[str]) -> None:
    for subject in subjects:
        import_module(f"dissect.diagnosis.rules.{subject}")


class Rules:
    """As a decorator, it registers a rule for these types and their subclasses."""

    def __init__(self) -> None:
        self.registered: list[tuple[tuple[type[Observation], ...], Rule]] = []
        self._plans: dict[tuple[type, ...], list[tuple[Rule, int]]] = {}

    def __call__(self, *kinds: type[Observation]) -> Callable[[AnyRule], AnyRule]:
        def register(function: AnyRule) -> AnyRule:
            self.registered.append((kinds, function))
            self._plans.clear()
            return function

        return register

    def run(self, facts: Facts) -> list[Finding]:
        observations = facts.observations
        plan = self._plans.get(kinds := tuple(map(type, observations)))
        if plan is None:
            import_rules(subjects_for(kinds))
            if len(self._plans) >= _PLANS_KEPT:
                self._plans.clear()
            plan = self._plans[kinds] = [
                (function, index)
                for wanted, function in sorted(self.registered, key=lambda one: _position(one[1]))
                for index, kind in enumerate(kinds)
                if issubclass(kind, wanted)
            ]
        findings: list[Finding] = []
        for function, index in plan:
            findings += function(facts, observations[index])
        return findings


def _position(function: Rule) -> int:
    """Findings of one code and severity keep the order of their subjects, however the modules were imported."""
    subject = function.__module__.removeprefix("dissect.diagnosis.rules.")
    return SUBJECTS.index(subject) if subject in SUBJECTS else len(SUBJECTS)


rule = Rules()
rule_outside_session = Rules()
"""For what makes no session: packets with no Identity or method among them, or a SAP connection as a whole."""
