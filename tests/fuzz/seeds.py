"""What is mutated: the samples, the recorded cases, and made-up files of the kinds that those lack."""

import gzip
import io
import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from types import SimpleNamespace

import openpyxl

from benchmarks.mobile_logins import Fault, FiveG, Ims, Lte, key_row
from dissect.crypto.tuak import Tuak
from tests.auth import test_handshake
from tests.fuzz import cards, texts
from tests.fuzz.containers import members_of, zip_of
from tests.inputs.test_bluetooth_logs import LOGS
from tests.keys import test_layouts, test_suci
from tests.keys.test_formats import DOCUMENTED, SHAPES
from tests.net import test_links, test_tunnels
from tests.protocols import test_ike, test_sbi, test_sip
from tests.support import core_links, diameter, mobile, sbi, tls, wire
from tests.support.logins import IMSI, KEY_FILE, OPC, K, good_login
from tests.support.running import RECORDED, ROOT, SAMPLES

SECRET = ("--radius-secret", "testing123")
_LARGEST = 50_000


@dataclass(frozen=True, eq=False)
class Seed:
    """Each of `inputs`, and some of `options`, is the name of one of `files`. With `only`, no other is changed.

    `commands` stand in the place of the usual ones.
    """

    name: str
    files: dict
    inputs: tuple
    options: tuple = ()
    only: str | None = None
    commands: tuple = ()

    @property
    def changeable(self):
        return [self.only] if self.only else list(self.files)


def _from_folder(name, folder, inputs, options):
    files = {word: (folder / word).read_bytes() for word in (*inputs, *options) if (folder / word).is_file()}
    return Seed(name, files, tuple(inputs), tuple(options))


def _recorded():
    for path in sorted(RECORDED.glob("*/expected.json")):
        case = json.loads(path.read_text())
        yield _from_folder(path.parent.name, path.parent, case["inputs"], case["args"])


def _samples():
    for path in sorted(SAMPLES.iterdir()):
        if path.name not in ("README.md", "keys.csv"):
            yield _from_folder(path.name, SAMPLES, [path.name], ["--keys", "keys.csv", *SECRET])


def _made_up(name, capture, keys=None, ike_keys=None):
    files, options = {"input": capture, "keys": keys or KEY_FILE.encode()}, ("--keys", "keys", *SECRET)
    if ike_keys:
        files["ike"], options = ike_keys.encode(), (*options, "--ike-keys", "ike")
    return Seed(name, files, ("input",), options)


def _radius_on_tcp(login):
    return tls.capture(
        [diameter.Sent(time, frame[42] == 1, frame[42:]) for time, frame in wire.over_radius(login)], 1812, 100
    )


def _incident():
    """Logins of two packets each, of which the last third fail."""
    for number in range(75):
        identity = good_login(imsi=f"0010100000{number:05}").packets[0]
        login = SimpleNamespace(packets=[identity, bytes([3 + (number >= 50), identity[1], 0, 4])], keys=None)
        yield wire.over_radius(login, start=wire.START + 20 * number, station=number.to_bytes(6))


def _carriers():
    login = good_login()
    messages, from_hss = diameter.eap_messages(login), diameter.swx_messages(login, diameter.vector(login))
    yield _made_up("Diameter on TCP, with SWx", wire.pcap(diameter.over_tcp(messages), diameter.to_hss(from_hss)))
    yield _made_up("Diameter on SCTP", wire.pcap(diameter.over_sctp(messages)))
    yield _made_up("RADIUS on TCP", _radius_on_tcp(login))
    for name, version in zip(("HTTP/2", "HTTP/1.1", "chunks"), test_sbi.VERSIONS, strict=True):
        yield _made_up(f"Nausf and Nudm: {name}", wire.pcap(sbi.over_tcp(version(test_sbi.LOGIN + test_sbi.FETCH))))
    for suite in test_handshake.SHA1, test_handshake.SHA256:
        yield _made_up(f"Wi-Fi handshake, suite {suite}", test_handshake.capture(test_handshake.whole(suite=suite)))
    failing = [*test_handshake.tries(peer=bytes(32), pmkid=True), test_handshake.goodbye(15)]
    yield _made_up("Wi-Fi handshake that fails", test_handshake.capture(failing))
    for cipher in "AES-CBC-128 [RFC3602]", "NULL [RFC2410]":
        tunnel = test_ike.whole(cipher=cipher)
        yield _made_up(f"IKEv2, {cipher}", tunnel.capture, ike_keys="".join(tunnel.log()))
    tuak = wire.pcap(wire.over_radius(good_login(key=Tuak(K, OPC * 2, 8))))
    yield Seed("TUAK", {"input": tuak}, ("input",), ("--k", K.hex(), "--opc", OPC.hex() * 2))
    commands = ("incidents",), ("incidents", "--json"), ("analyze", "--html", "page.html"), ("analyze", "--by", "realm")
    yield replace(_made_up("an incident", wire.pcap(*_incident())), only="input", commands=commands)


def _links():
    for name, link in test_links.LINKS.items():
        yield replace(_made_up(f"link: {name}", test_links.capture(*link)), only="input")
    for name in test_tunnels.WRAPPERS:
        yield replace(_made_up(f"tunnel: {name}", wire.pcap(test_tunnels.wrapped(name))), only="input")


def _cards():
    for name, capture in cards.captures():
        yield Seed(name, {"input": capture}, ("input",))
    for name, text, options in cards.texts():
        yield Seed(name, {"input": text.encode()}, ("input",), options)
    for name, log in LOGS.items():
        if len(log) <= _LARGEST and name != "gzip":  # its header holds the time of day
            undated = zip_of(members_of(log)) if name.startswith("zip") else log
            yield Seed(f"Bluetooth: {name}", {"input": undated}, ("input",))
    yield _made_up("gzip text", gzip.compress((SAMPLES / "usim-trace.txt").read_bytes(), mtime=0))


def _card_files():
    commands = (
        ("decode",),
        ("decode", "--json", "--show-keys"),
        ("decode", "--redact"),
        ("decode", "--html", "page.html"),
    )
    for name, content in cards.card_files():
        yield Seed(name, {"input": content.hex().encode()}, ("input",), ("--as", name), "input", commands)


def _pastes():
    for name, text, keys in texts.pastes():
        yield _made_up(f"paste: {name}", text.encode(), keys.encode())


def _with_core(name, logins):
    keys = "imsi,k,opc\n" + "".join(map(key_row, logins))
    return _made_up(name, wire.pcap(mobile.timed(mobile.seen(logins))), keys.encode())


def _mobile():
    """NAS alone, S1AP, NGAP, S6a and SIP are among the recorded cases too."""
    yield _from_folder("GSUP", ROOT / "tests/protocols/gsup_recordings", ["osmo-hlr.pcap"], ["--keys", "keys.csv"])
    for system in Lte, FiveG, Ims:
        logins = [system(Fault.STALE_SQN, ciphering=2), system(Fault.REJECT_AT_LAST, 2, 1), system(Fault.UNKNOWN, 3, 2)]
        yield _with_core(f"{system.method} with its core", logins)
        yield _with_core(f"{system.method} with a wrong RES", [system(Fault.UE_RES)])
    for link_type, packets in (148, ("074171080910101032547698", "075c14")), (150, ("000d4009000001001a00020107",)):
        frames = [wire.Seen(wire.START, bytes.fromhex(packet)) for packet in packets]
        yield _made_up(f"srsRAN's link type {link_type}", wire.pcap(frames, link_type=link_type))
    utran = core_links.group(1415, {1447: core_links.RAND, 1448: core_links.XRES, 1449: core_links.AUTN})
    geran = core_links.group(1416, {1447: core_links.RAND, 1454: core_links.SRES, 1453: core_links.KC})
    yield _made_up("S6d", wire.pcap(diameter.over_tcp(core_links.air(0, utran, geran, kind=1409))))
    again = core_links.air(1, resync=core_links.RAND), core_links.mar(2, resync=core_links.RAND + core_links.AUTS)
    sent = [one for exchange in (core_links.air(), *again) for one in exchange]
    yield _made_up("S6a and Cx on TCP", wire.pcap(diameter.over_tcp(sent)))
    sent = [diameter.Sent(wire.START, not text.startswith(b"SIP/"), text) for text in test_sip.LOGIN]
    yield _made_up("SIP on TCP", tls.capture(sent, 5060, 200))
    folder = ROOT / "tests/report/mobile_logins"
    for path in sorted(folder.glob("*.pcap*")):
        yield _from_folder(f"mobile: {path.name}", folder, [path.name], ["--keys", "keys.csv"])


def _tls():
    """Stored, since each run of `tests.support.tls.record` gives other bytes."""
    folder = ROOT / "tests/fuzz/tls"
    yield _from_folder("RadSec with a key log", folder, ["radsec.pcap"], ["--tls-keys", "radsec.log"])
    for path in sorted(folder.glob("*.pcapng")):
        yield _from_folder(path.name, folder, [path.name], [])
    for path in sorted((ROOT / "tests/net/tls").glob("*.pcap")):
        yield _from_folder(f"TLS: {path.stem}", path.parent, [path.name], ["--tls-keys", f"{path.stem}.log"])


def _workbook():
    workbook, out = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["IMSI", "Ki", "OPc"])
    workbook.active.append([IMSI, K.hex(), OPC.hex()])
    workbook.save(out)
    return zip_of({name: data for name, data in members_of(out.getvalue()).items() if name != "docProps/core.xml"})


def _database(script):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(script)
        return connection.serialize()


def _other_key_files():
    files = {"xlsx": _workbook()}
    files |= {name: _database(text) if form == "sql" else text.encode() for name, (form, text) in DOCUMENTED.items()}
    files |= {f"{name}, a variant": text.encode() for name, text in (SHAPES | test_layouts.LAYOUTS).items()}
    capture = wire.pcap(wire.over_radius(good_login()))
    for name, keys in files.items():
        if len(keys) <= _LARGEST:
            yield replace(_made_up(f"keys: {name}", capture, keys), only="keys")
    options = ["--keys", "keys.csv", "--suci-key", "home.key"]
    seed = _from_folder("", RECORDED / "mobile-suci-profile-a", ["capture.pcap"], options)
    for number, key in enumerate(test_suci.spellings(test_suci.B)):
        yield replace(seed, name=f"home key {number}", files=seed.files | {"home.key": key}, only="home.key")


_SHARES = {
    _recorded: 27, _samples: 3, _carriers: 13, _mobile: 13, _tls: 4, _links: 5, _cards: 14, _card_files: 5, _pastes: 9,
    _other_key_files: 7,
}  # fmt: skip
"""In percent of the mutated inputs, so that a family of many tiny seeds does not crowd out the others."""


def weight_of(seed):
    """Small seeds run faster, and a change in them is more likely to matter."""
    return 1 / (500 + sum(len(seed.files[name]) for name in seed.inputs))


def all_seeds():
    """Each with its share of the mutated inputs."""
    shares = {}
    for family, share in _SHARES.items():
        own = {seed: weight_of(seed) for seed in family()}
        shares |= {seed: share * weight / sum(own.values()) for seed, weight in own.items()}
    return shares
