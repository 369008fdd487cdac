import io

import pytest

from dissect.model.mobile import Registry
from dissect.report.console import Console
from dissect.report.explain import explain
from dissect.schemas.cause_meanings import CauseKind
from dissect.schemas.causes import cause_of


@pytest.mark.parametrize(
    ("cited", "label", "kind"),
    [
        ((Registry.EMM, 15), "EMM cause 15 (No suitable cells in tracking area)", CauseKind.NOT_ALLOWED),
        ((Registry.EMM, 7), "EMM cause 7 (EPS services not allowed)", CauseKind.NOT_ALLOWED),
        ((Registry.FIVE_GMM, 7), "5GMM cause 7 (5GS services not allowed)", CauseKind.MAYBE_UNKNOWN),
        ((Registry.EMM, 200), "EMM cause 200", CauseKind.OTHER),
        ((Registry.EMM, None), "no EMM cause", CauseKind.OTHER),
        ((Registry.DIAMETER, 5001), "Result-Code 5001 (DIAMETER_AVP_UNSUPPORTED)", CauseKind.OTHER),
        ((Registry.HTTP, 404), "HTTP 404 Not Found", CauseKind.MAYBE_UNKNOWN),
        ((Registry.HTTP, 404, "USER_NOT_FOUND"), "HTTP 404 USER_NOT_FOUND", CauseKind.UNKNOWN_SUBSCRIBER),
        ((Registry.HTTP, 404, "CONTEXT_NOT_FOUND"), "HTTP 404 CONTEXT_NOT_FOUND", CauseKind.OTHER),
        ((Registry.HTTP, None, "INVALID_SCHEME_OUTPUT"), "HTTP INVALID_SCHEME_OUTPUT", CauseKind.BAD_SUCI),
        ((Registry.HTTP, 504, "alice\x1b[2J"), "HTTP 504 Gateway Timeout", CauseKind.UNREACHABLE),
        ((Registry.SIP, 403, "Go away, alice"), "SIP 403 Forbidden", CauseKind.MAYBE_UNKNOWN),
    ],
)
def test_a_cause_has_a_label_and_a_kind(cited, label, kind):
    cause = cause_of(*cited)
    assert (cause.label, cause.kind) == (label, kind)


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("EMM 15", ["No suitable cells"]),
        ("5gmm cause #0x3e", ["No network slices"]),
        ("USER_NOT_FOUND", ["no such subscriber"]),
        ("HTTP 403 INVALID_SCHEME_OUTPUT", ["open the SUCI"]),
        ("DIAMETER_ERROR_USER_UNKNOWN", ["Experimental-Result-Code 5001"]),
        ("5001", ["DIAMETER_AVP_UNSUPPORTED", "DIAMETER_ERROR_USER_UNKNOWN"]),
        ("3", ["EMM cause 3", "5GMM cause 3", "Illegal MS", "AT_CLIENT_ERROR_CODE 3"]),
    ],
)
def test_explain_answers_for_causes(word, said):
    printed = io.StringIO()
    explain(Console(printed), word)
    assert [text for text in said if text not in printed.getvalue()] == []
