import pytest

from dissect.cli.main import main
from dissect.model.limits import LIMITS
from tests.support import wire
from tests.support.capped import CARD_LOGIN, capped, then_a_login
from tests.support.logins import good_login
from tests.support.running import analyze

PASTED_LOGIN = "".join(packet.hex() + "\n" for packet in good_login(seed=7).packets)
REQUEST = "({}) Received Access-Request Id 1 from 192.0.2.10:4000 to 192.0.2.1:1812 length 90\n"


def identity(number):
    name = b"%06d" % number
    return wire.AUTHENTICATOR + b"\2\7" + number.to_bytes(4) + b"\x88\x8e" + wire.eapol(b"\2\1\0\x0b\1" + name)


LOGS = {
    "more than 256 logins without a name are open": lambda: "".join(
        f"0201000b01{(b'%06d' % n).hex()}\n" for n in range(300)
    ),
    "more than 2,048 attributes": lambda: (
        "*** Received from 192.0.2.10 port 4000\n"
        + "".join(f"\tName-{n} = x\n" for n in range(2_100))
        + "DEBUG: done\n"
    ),
    "its packet began over 256 packets ago": lambda: (
        "".join(map(REQUEST.format, range(300))) + "(0)   EAP-Message = 0x020100060178\n"
    ),
    "more than 64 keys are printed for one packet": lambda: (
        "020100060178\n" + f"EAP-AKA: CK - hexdump(len=16):{' 11' * 16}\n" * 70
    ),
}


@pytest.mark.parametrize("message", LOGS)
def test_a_log_goes_on_after_the_warning(message):
    capped(LOGS[message]() + PASTED_LOGIN).assert_goes_on(message)


def test_more_logins_of_a_text_than_may_wait_are_all_judged(monkeypatch):
    monkeypatch.setattr(LIMITS, "values_without_packets", 2)
    text = "".join(f"RAND: {number:032x}\nAUTN: {'ab' * 16}\n" for number in range(1, 6))
    assert [session.line for session in analyze(text).sessions] == [1, 3, 5, 7, 9]


def test_too_many_open_logins_are_cut_short_and_all_are_reported():
    result = capped(then_a_login(map(identity, range(50_100))), "analyze", megabytes=400)
    assert result.status == 0
    assert result.out.startswith("50,101 authentications: 1 succeeded")
    assert result.err.count("more than 50,000 logins are open at once, so the longest idle are cut short") == 1


def test_too_many_card_logins_do_not_wait_for_the_capture(tmp_path):
    (capture := tmp_path / "login.pcap").write_bytes(then_a_login([]))
    trace = "".join(f"> A088000010{n:032x}\n< {n:024x}9000\n" for n in range(50_100))
    result = capped(trace, "analyze", capture, megabytes=400)
    assert result.status == 0
    assert result.out.startswith("50,101 authentications: 50,101 succeeded")
    assert result.err.count("more than 50,000 logins of traces and logs wait for the other inputs") == 1


def test_an_endless_login_is_cut():
    requests = (
        identity(1)[6:12] + wire.AUTHENTICATOR + b"\x88\x8e" + wire.eapol(bytes([1, n % 256, 0, 6, 13, 0]))
        for n in range(2_100)
    )
    capped(then_a_login([identity(1), *requests])).assert_goes_on(
        "a login has more than 2,000 messages, so it is cut there"
    )


def test_decode_lets_messages_overtake_a_login_that_stays_open():
    result = capped(CARD_LOGIN + "> A0 F2 00 00 00\n< 90 00\n" * 50_100, "decode", "--json", "--session", "1")
    assert result.status == 0
    assert [line["sw"] for line in result.lines] == ["9f0c", "9000"]
    assert result.err.count("more than 50,000 messages wait for an open login") == 1


def test_the_summary_sums_up_the_subscribers_that_it_does_not_count(monkeypatch, capsys, tmp_path):
    """With a lower limit, since the real one takes 100,000 logins."""
    monkeypatch.setattr(LIMITS, "subscribers_in_the_summary", 50)
    (path := tmp_path / "input").write_bytes(then_a_login(map(identity, range(60))))
    assert main([str(path)]) == 0
    assert "10  of subscribers past the first 50, who are not counted" in capsys.readouterr().out
