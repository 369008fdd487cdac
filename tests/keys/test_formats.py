"""Expected values are test set 1 of TS 35.207, and its GSM values in TS 55.205."""

import base64
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dissect import InputError
from dissect.keys.candidates import as_written
from dissect.keys.files import read_key_file
from dissect.keys.ring import KeyRing

IMSI, OTHER = "001010000000001", "999700000000002"
K, OPC, OP = "465b5ce8b199b49faa5f0a2ee238a6bc", "cd63cb71954a9f4e48a5994e37a02baf", "cdc202d5123e20f62b6d676ac72cb318"
RAND, SRES, KC = "23553cbe9637a89d218ae64dae47bf35", "46f8416a", "eae4be823af9a08b"
CK, IK, RES = "b40ba9a3c58b2a05bbf0d987b21bf8cb", "f769bcd751044604127672711c6d3441", "a54211d5e3ba50bf"
JUNK = "0f" * 16

PAGE = (Path(__file__).parents[2] / "docs/key-files.md").read_text(encoding="utf-8")
DOCUMENTED = {name: rest for name, *rest in re.findall(r"### (.*?)\n.*?```(\w+)\n(.*?)```", PAGE, re.DOTALL)}
TEXTS = {name: text for name, (language, text) in DOCUMENTED.items() if language != "sql"}

SHAPES = {
    "EF_IMSI coding": f"IMSI: {OTHER}\n*****\nVar_Out: OPC/KI/IMSI\n*****\n{OPC} {K} 080910100000000010\n",
    "mongo": f"""> db.subscribers.find({{imsi: "{OTHER}"}})\n{{ "_id" : ObjectId("5f"), "imsi" : "{OTHER}" }}
        {{ "security" : {{ "k" : "{K}", "op" : "{OP}", "opc" : null, "sqn" : NumberLong(97) }}, "imsi" : "{IMSI}" }}""",
    "mongosh": f"open5gs> db.subscribers.find()\n[\n{{\nimsi: '{IMSI}',\nsecurity: {{\nk: '{K}',\nopc: '{OPC}',\n"
    "sqn: Long('97')",
    "JSON after an empty K": f'[{{\n"k": "",\n"op": null}},\n{{"imsi": "{IMSI}", "k": "{K}", "opc": "{OPC}"}}]',
    "JSON by IMSI": f'{{"{OTHER}": {{"k": "{JUNK}"}}, "{IMSI}": {{"k": "{K}", "opc": "{OPC}"}}}}',
    "free5GC at top level": f'{{"permanentKey": {{"permanentKeyValue": "{K}"}}, "opc": {{"opcValue": "{OPC}"}},'
    f'"milenage": {{"op": {{"opValue": ""}}}}, "ueId": "imsi-{IMSI}"}}',
    "wpa_supplicant with PEAP": f'network={{\nidentity="bob"\npassword="a:b"\n}}\nnetwork={{\neap=SIM\n'
    f'#password="{JUNK}:{JUNK}"\npassword="{K}:{OPC}"\nidentity="1{IMSI}@lab"\nanonymous_identity="x@lab"\n}}',
    "FreeRADIUS quintet": f'bob Cleartext-Password := "x"\n0{IMSI} EAP-Sim-RAND := 0x{RAND}, EAP-Sim-AUTN := 0x{JUNK},'
    f"\n\tEAP-Sim-RES := 0x{RES}, EAP-Aka-CK := 0x{CK}, EAP-Aka-IK := 0x{IK}\nDEFAULT Auth-Type := Reject",
    "FreeRADIUS 4 vector": f"6{IMSI}@lab RAND := 0x{RAND}, XRES := 0x{RES}, CK := 0x{CK}, IK := 0x{IK}",
    "FreeRADIUS GSM-Milenage": f"1{IMSI} SIM-Ki := 0x{K}, SIM-OP := 0x{OP}, SIM-Algo-Version := 4",
    "Kc before SRES": f"# IMSI,RAND,SRES,Kc\n{IMSI},{RAND},{KC},{SRES}",
    "triplets reversed, with a note": f"{KC};{SRES};{RAND};{IMSI};lab card",
    "osmo-auc-gen -I": f"osmo-auc-gen (C) 2011-2012\nThis is FREE SOFTWARE\n\nimsi,{RAND},{SRES},{KC}\n" * 2,
    "osmo-auc-gen -3": f"RAND:\t{RAND}\nIK:\t{IK}\nCK:\t{CK}\nRES:\t{RES}\nIMS res:\tpUIR1eO6UL8=\nSQN.MS:\t32\n",
    "swanctl beside a PSK": f"secrets {{\nike-a {{\nsecret = 0x{JUNK}\n}}\neap-b {{\nid = 0{IMSI}\n"
    f"secret = 0s{base64.b64encode(bytes.fromhex(K + OPC)).decode()}\n}}\n}}",
    "ipsec.secrets beside others": f': RSA a.pem\nbob : EAP "word"\n"0{IMSI}@lab" : EAP 0x{K}{OPC}',
    "oldest user_db.csv": f"# Name,IMSI,Key,OP,AMF\nue1,{IMSI},{K},{OP},8000",
    "osmo-hlr show with both": f"IMSI: {OTHER}\nIMSI: {IMSI}\n2G auth: COMP128v1\n KI={JUNK}\n3G auth: MILENAGE\n"
    f" K={K}\n OP={OP}\n IND-bitlen=5\nIMSI: 999700000000003\n2G auth: COMP128v2\n KI={JUNK}",
    "ue.conf with comments": f"[usim]\n#opc = {JUNK}\nop = {OP} ; lab\nk\t= {K}\nimsi = {IMSI}\n",
    "pySim-prog twice": f" > IMSI : {OTHER}\n > Ki : {JUNK}\n > OPC : None\n"
    f" > IMSI : {IMSI}\n > Ki : {K}\n > OPC : {OPC}",
    "titles with remarks": f"#,IMSI No.,Authentication key (Ki),OP/OPc\n1,{IMSI},{K},{OP}",
    "header in a comment": f"# opc,imsi,ki\n{OPC},{IMSI},{K}",
    "a Markdown table": f"| IMSI | Key | OPc |\n|---|---|---|\n| {IMSI} | `{K}` | `{OPC}` |",
}


def read(path):
    warnings = []
    return read_key_file(path, warnings.append), warnings


def answers_as_test_set_1(rows):
    rand = bytes.fromhex(RAND)
    answers = [one.algorithm.gsm(rand) for one in KeyRing(rows).candidates_for(IMSI, [rand]) if one.mistake is None]
    return (SRES, KC) in [(answer.sres.hex(), answer.kc.hex()) for answer in answers]


def readings(path):
    return [key.what for row in read(path)[0] for key in as_written(row)]


def database(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


@pytest.mark.parametrize("name", DOCUMENTED)
def test_each_documented_example_is_read(name, saved, tmp_path):
    language, text = DOCUMENTED[name]
    rows, warnings = read(database(tmp_path / "keys", text) if language == "sql" else saved(text))
    assert answers_as_test_set_1(rows)
    assert {row.imsi for row in rows} == {None if name == "osmo-auc-gen" else IMSI}
    assert len(warnings) == (name == "hostapd database")


@pytest.mark.parametrize("name", SHAPES)
def test_other_shapes_are_read_without_a_warning(name, saved):
    rows, warnings = read(saved(SHAPES[name].replace("\n", "\r\n").encode("utf-16")))
    assert (answers_as_test_set_1(rows), warnings) == (True, [])
    assert {row.imsi for row in rows if getattr(row, "k", b"").hex() == K} <= {IMSI}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f'{{"auc_id": 1, "ki": "{K}", "opc": "{OPC}", "algo": 3}}', ["K and OPc", "K under COMP128v3"]),
        (f"1{IMSI} EAP-Sim-Ki := 0x{K}, EAP-Sim-Algo-Version := 2", ["K under COMP128v2"]),
        (f"OsmoHLR# subscriber imsi {IMSI} update aud2g comp128v1 ki {K}", ["K under COMP128v1"]),
        (f"ue,xor,{IMSI},{K},opc,{JUNK}", ["K under the XOR test algorithm", "K under the GSM XOR test algorithm"]),
    ],
)
def test_an_algorithm_hint_gives_each_reading_that_it_allows(text, expected, saved):
    assert readings(saved(text)) == expected


def test_a_card_list_without_a_header_is_not_taken_for_srsran(saved):
    rows, _ = read(saved(f"8900101000000000011,{IMSI},{K},{OPC},1234"))
    assert [(row.imsi, row.op == row.opc) for row in rows] == [(IMSI, True)] * 2


def test_a_short_strongswan_secret_has_an_opc_of_zeros(saved):
    assert read(saved(f"0{IMSI}@lab : EAP 0x{K}"))[0][0].opc == bytes(16)


def test_a_database_in_use_is_read_with_its_log_and_left_as_it_is(tmp_path):
    with closing(sqlite3.connect(tmp_path / "hlr.db")) as running:
        running.executescript(
            f"PRAGMA journal_mode = WAL; {DOCUMENTED['osmo-hlr database'][1]}"
            f"CREATE TABLE auc_2g AS SELECT 7 subscriber_id, 1 algo_id_2g, '{JUNK}' ki;"
        )
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert readings(tmp_path / "hlr.db") == ["K and OPc", "K under COMP128v1"]
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert len(readings(tmp_path / "hlr.db")) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["hlr.db"]


def test_a_workbook_is_read_from_any_sheet(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Delivery note"])
    sheet = workbook.create_sheet("Cards")
    for row in (["Batch 17"], [], ["#", "IMSI", "Ki\n(hex)", "OPc"], [1, int(IMSI), K, OPC], [2, OTHER, 1.2e31, OPC]):
        sheet.append(row)
    workbook.save(tmp_path / "keys")
    rows, (bad_row, zeros) = read(tmp_path / "keys")
    assert (answers_as_test_set_1(rows), rows[0].imsi) == (True, IMSI)
    assert "sheet Cards, row 5: a spreadsheet has rounded K" in bad_row
    assert "leading zeros" in zeros


@pytest.mark.parametrize("start", [b"PK\3\4", b"SQLite format 3\0", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_workbook_or_database_is_an_error(start, saved):
    with pytest.raises(InputError):
        read(saved(start + b"\7" * 200))


def test_an_unknown_file_is_answered_with_an_example_that_works(saved):
    with pytest.raises(InputError, match=r"Tried: .*osmo-hlr") as raised:
        read(saved("hello"))
    assert read(saved(str(raised.value).partition("This works:")[2]))[0][0].imsi == IMSI


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(text=st.sampled_from([*TEXTS.values(), *SHAPES.values()]), at=st.integers(0, 300), cut=st.integers(0, 30),
       put=st.text("{}\"':=,; \n#x0", max_size=3))  # fmt: skip
def test_damage_gives_no_traceback_and_shows_no_key(text, at, cut, put, saved):
    messages = []
    try:
        read_key_file(saved(text[:at] + put + text[at + cut :]), messages.append)
    except InputError as error:
        messages.append(str(error))
    assert not any(key[:8] in message.lower() for key in (K, OPC, OP, KC) for message in messages)
