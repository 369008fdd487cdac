"""Runs the rules on the facts, and picks the cause."""

from dissect.auth.facts import Facts
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Finding, Severity
from dissect.diagnosis.registry import rule, rule_outside_session
from dissect.diagnosis.undetermined import undetermined
from dissect.join.login import Login
from dissect.model.messages import Observation
from dissect.model.verdicts import INCOMPLETE, SUCCESS

_SEVERITY_RANK = {severity: rank for rank, severity in enumerate(Severity)}
_DEPTH = {code: depth for depth, code in enumerate(Code)}

# What is guessed from a refusal, which a proxy also sends in the place of a server that has died.
_FROM_A_REFUSAL = frozenset(
    {
        Code.STATE_LOST, Code.SQN_OUT_OF_RANGE, Code.REALM_MISMATCH, Code.UNKNOWN_SUBSCRIBER, Code.UNKNOWN_PSEUDONYM,
        Code.UNKNOWN_REAUTH_ID, Code.REJECTED_AFTER_AUTH, Code.REJECTED_BEFORE_CHALLENGE,
    }
)  # fmt: skip


def _rank(found: Finding) -> tuple[int, int]:
    return _SEVERITY_RANK[found.severity], _DEPTH[found.code]


def _without_refuted_guesses(findings: list[Finding]) -> list[Finding]:
    """A proven error that explains the failure speaks against those that were reached by elimination."""
    errors = [found for found in findings if found.severity is Severity.ERROR]
    if any(not found.doubt and _DEPTH[found.code] < _DEPTH[Code.CLIENT_ERROR] for found in errors):
        return [found for found in findings if not (found.doubt and found in errors)]
    if any(not found.doubt and found.code is Code.SERVER_SILENT for found in errors):
        return [found for found in findings if not (found.doubt and found.code in _FROM_A_REFUSAL)]
    return findings


def diagnose(facts: Facts) -> tuple[list[Finding], Finding | None]:
    """The findings, the gravest and deepest first, and the one that is the cause."""
    findings = rule.run(facts)
    if len(findings) > 1:
        findings = sorted(_without_refuted_guesses(findings), key=_rank)
    if facts.outcome is SUCCESS:
        return findings, None
    if findings and findings[0].severity is Severity.ERROR:
        return findings, findings[0]
    return [undetermined(facts), *findings], None


def diagnose_remnant(facts: Facts) -> list[Finding]:
    """For packets that make no session."""
    return rule_outside_session.run(facts)


def diagnose_link(observed: Observation) -> list[Finding]:
    """For what bears on a link as a whole, and so on none of its logins."""
    return sorted(
        rule_outside_session.run(Facts(Login({}, [], None), [], INCOMPLETE, None, False, [observed])), key=_rank
    )
