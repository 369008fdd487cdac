"""What tells Nausf and Nudm (TS 29.509, TS 29.503) from other traffic, and where a body has its JSON."""

import re

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
HEAD_END = b"\r\n\r\n"

LOGIN_MEMBERS = (
    b'"supiOrSuci"', b'"ausfInstanceId"', b'"authenticationVector"', b'"5gAuthData"', b'"resStar"', b'"eapPayload"',
    b'"authResult"',
)  # fmt: skip
LOGIN_MEMBER = re.compile(b"|".join(LOGIN_MEMBERS))
"""Bodies are seldom compressed, so these show a login where the headers cannot be read."""

_START = re.compile(
    rb"PRI \* HTTP/2|P(?:OST|UT) \S{0,256}/n(?:ausf-auth|udm-ueau)/"
    rb"|\0[\0-\x0f].\x01[\x04\x24][\0-\x7f]...[\x20-\xff]",  # HEADERS, with a body to come
    re.DOTALL,
)
_JSON_PART = re.compile(rb"^content-type:[ \t]*application/(?:problem\+)?json", re.IGNORECASE | re.MULTILINE)


def may_be_sbi(data: bytes) -> bool:
    """Asked of all other traffic. HTTP/2 is followed from its first headers, since later ones refer to them."""
    return bool(_START.match(data) or LOGIN_MEMBER.search(data))


def json_span(body: bytes) -> tuple[int, int]:
    """The first JSON part of a multipart body, else all of it. The boundary's header may be lost, so it is not used."""
    if body.lstrip().startswith(b"--") and (part := _JSON_PART.search(body)):
        start = body.find(HEAD_END, part.end())
        end = body.find(b"\r\n--", start + len(HEAD_END))
        if start > 0:
            return start + len(HEAD_END), end if end > 0 else len(body)
    return 0, len(body)
