"""Declarations with bytes that fit them, which are damaged more often than not."""

import json
import warnings
from functools import cache

import pytest

import dissect
from dissect.schemas import nas_values
from dissect.schemas.card import layouts, toolkit_objects
from dissect.schemas.card.files import FILES
from dissect.schemas.card.profile import PROFILE
from dissect.schemas.card.select_answers import FCP, GSM_ANSWER
from dissect.schemas.reading import read_fields
from dissect.trees import apdu, diameter, eap, gsup, nas, radius, sap, store_data
from tests.support.running import RECORDED, ROOT, SAMPLES

_MOST_OF_EACH = 40


def _of_recordings():
    """What the trees of the recorded cases ask for."""

    found = {}

    def noting(schema, data):
        found.setdefault(schema, {})[data] = None
        return read_fields(schema, data)

    inputs = [SAMPLES / name for name in ("nine-peers.pcap", "sap-login.btsnoop", "usim-trace.txt")]
    inputs.append(ROOT / "tests/protocols/gsup_recordings/osmo-hlr.pcap")
    for pattern in ("mobile-*", "card-*", "sim-full-*", "akaprime-full-*", "nak-*"):
        for path in sorted(RECORDED.glob(f"{pattern}/expected.json")):
            inputs += [path.parent / name for name in json.loads(path.read_text())["inputs"]]
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        for module in (apdu, diameter, eap, gsup, nas, radius, sap, store_data):
            patch.setattr(module, "read_fields", noting)
        for path in inputs:
            dissect.decode(path, envelopes=True)
    return {schema: list(seen)[:: 1 + len(seen) // _MOST_OF_EACH] for schema, seen in found.items()}


@cache
def examples():
    """The bytes for each schema. Where there is no example, there is some noise."""
    found = _of_recordings()
    declared = [*(file.coding for file in FILES if file.coding), FCP, GSM_ANSWER, PROFILE]
    for one in (*declared, *layouts.DATA.values(), *layouts.ANSWERS.values(), *layouts.ENVELOPE_ANSWERS.values()):
        found[one.schema] = [*found.get(one.schema, ()), *map(bytes.fromhex, one.examples)] or [b""]
    for schema in (*nas_values.VALUES.values(), *(kind.value for kind in toolkit_objects.KINDS.values())):
        found.setdefault(schema, [bytes(range(size)) for size in (1, 2, 3, 5, 9, 16)])
    return list(found.items())


def damaged(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice((0, 1, 1, 2, 5))):
        at = chance.randrange(len(data) + 1)
        byte = bytes([chance.choice((0, 1, 2, 0x80, 0xFF, chance.randrange(256), chance.randrange(32)))])
        end, new = chance.choice([(at + 1, byte)] * 5 + [(at, byte), (at + 1, b""), (len(data), b"")])
        data[at:end] = new
    return bytes(data)


def declared_bytes(chance):
    schema, fitting = chance.choice(examples())
    return schema, damaged(chance, chance.choice(fitting))
