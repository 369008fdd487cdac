"""Seeds of what people paste: whole messages, values by name, logs in words, and text that was wrapped on its way."""

import json

from tests.inputs import test_any_text as by_name
from tests.inputs import test_logs as documented
from tests.inputs import test_pasted_logs as logs
from tests.inputs import test_pasted_messages as messages
from tests.inputs import test_wrapping as wrapping
from tests.support import wire
from tests.support.logins import KEY_FILE, good_login

_KEYS = f"imsi,k,op\n{by_name.IMSI},{by_name.K},{by_name.OP}\n"
_VECTOR = (("RAND", by_name.RAND), ("AUTN", by_name.AUTN), ("RES", by_name.RES))


def _messages():
    yield "EPS", f"The MME sends {messages.EPS}\nand the UE says 075308{messages.RES}\n"
    yield "5GS as a dump", messages.dump(messages.FIVE_G) + "\n" + messages.dump("7e005914")
    yield "SIP", messages.SIP


def _values():
    """Each value in another spelling."""
    spellings = list(by_name.SPELLINGS.items())
    for at in range(0, len(spellings), len(_VECTOR)):
        names, ways = zip(*(spellings * 2)[at : at + len(_VECTOR)], strict=True)
        yield f"values: {', '.join(names)}", "".join(f"{way(*one)}\n" for way, one in zip(ways, _VECTOR, strict=True))
    yield "values without names", f"the challenge:\n{by_name.AUTN.hex()}\n{by_name.RAND.hex()}\n"
    yield "a triplet", f"RAND {by_name.RAND.hex()}\nSRES 46f8416a\nKc eae4be823af9a08b\n"
    yield "a digest", by_name.digest_line(by_name.RES)
    for number, (text, *_) in enumerate(by_name.WORDS):
        yield f"words {number}", f"{text}\n"


def _logins():
    yield "RADIUS", "".join(f"{frame[42:].hex()}\n" for _, frame in wire.over_radius(good_login()))
    for name, shape in logs.SHAPES.items():
        yield f"{name}, wrapped by a mailer", logs.wrapped(logs.log_of(shape))
    for name in documented.SHAPES:
        yield f"a log: {name}", "\n".join(documented.log(name))
    yield from documented.EXAMPLES.items()
    records = ({"thread": 5, "group": "IKE", "msg": line.partition("] ")[2]} for line in documented.log("strongswan"))
    yield "strongSwan in JSON", "\n".join(json.dumps(record, separators=(",", ":")) for record in records)


def _traces():
    for at, outer in enumerate(wrapping.OUTER):
        logger = wrapping.logged(wrapping.DATES[at], wrapping.HEADS[at % len(wrapping.HEADS)])
        lines = (outer.format(n=n, line=logger(n, line)) for n, line in enumerate(wrapping.TRACE * 2, 1))
        yield f"a trace in {outer}", "".join(f"{line}\n" for line in lines)
    for number, record in enumerate(wrapping.RECORDS):
        yield f"a trace in JSON records {number}", "".join(f"{record(line)}\n" for line in wrapping.TRACE)


def pastes():
    """Each name with its text and its key file."""
    yield from ((*one, _KEYS) for one in (*_messages(), *_values(), *_traces()))
    yield from ((*one, KEY_FILE) for one in _logins())
