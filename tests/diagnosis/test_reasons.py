import pytest

from dissect.schemas.numbers import At
from tests.support import wire
from tests.support.logins import Login, good_login, number
from tests.support.running import words
from tests.support.wire import over_eapol, over_radius

ACCEPT, CHALLENGE = 2, 11


@pytest.fixture
def reply_message(monkeypatch):
    """Adds a Reply-Message to the RADIUS packets with this code that hold these bytes."""
    plain = wire.radius

    def add(text, to_code, holding=b""):
        def radius(code, identifier, authenticator, attributes, secret):
            more = wire.avp(18, text) if code == to_code and holding in attributes else b""
            return plain(code, identifier, authenticator, attributes + more, secret)

        monkeypatch.setattr(wire, "radius", radius)

    return add


def test_a_greeting_in_a_challenge_is_not_the_reason_of_the_reject(judge, reply_message):
    reply_message(b"Hello", CHALLENGE)
    session = judge(Login().begin().failure())
    assert (session.cause, session.reason) == ("unknown-subscriber", None)
    assert "Hello" not in words(session)


def test_a_welcome_in_the_accept_is_not_the_access_points_reason(sessions, reply_message):
    reply_message(b"Welcome", ACCEPT)
    (session,) = sessions(over_eapol(Login().begin().challenge().answer().failure()), over_radius(good_login()))
    assert (session.cause, session.side, session.reason) == ("rejected-after-auth", "path", None)
    assert "Welcome" not in words(session)


def test_the_text_beside_a_failure_notification_is_quoted_where_it_stood(judge, reply_message):
    reply_message(b"Barred", CHALLENGE, number(At.NOTIFICATION, 16384))
    session = judge(Login().begin().notify(16384).failure())
    assert (session.cause, session.reason) == ("rejected-before-challenge", "Barred")
    assert '(general failure): "Barred". It ends in Access-Reject with EAP-Failure.' in words(session)
