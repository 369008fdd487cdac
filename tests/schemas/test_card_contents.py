"""The values in card files, and their marks. The table's vectors and values are those that pySim tests itself with."""

import subprocess
import sys

import pytest

from dissect.schemas.card.file_layouts import file_fields, file_secret_spans
from dissect.schemas.card.files import DF_GSM, DF_TELECOM, FILES, file_named, find_by_pbr_tag, find_file
from dissect.schemas.fields import Mark, all_fields

FF = "ff" * 24


def shown(file, content):
    """The meaning of each field that has one, else its value."""
    found = {}
    for field in all_fields(file_fields(file, bytes.fromhex(content))):
        found.setdefault(field.name, []).append(field.meaning or field.value)
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("ACC", "802b", {"access_classes": "class 0, class 1, class 3, class 5, class 15"}),
        ("ACSGL", "a00d800362f21081060000000002e0", {"plmn": "262-01", "csg_id": 23}),
        ("ADN", "42204841203120536963ffffffffffff06810628560810ffffffffffffff", {"number": "6082658001"}),
        ("ADN", "4b756e64656e626574726575756e67ff0791947112122721ffffffffffff", {"name": "Kundenbetreuung"}),
        ("CSGT", "8906810300666f6f", {"csg_type": "foo"}),
        ("ECC", "19f3ff02", {"emergency_code": "913", "category": "ambulance"}),
        ("eMLPP", "7c04", {"subscribed": "level 0, level 1, level 2, level 3, level 4", "fast_call_set_up": "level 0"}),
        ("ePDGId", "800501c0a8a001", {"address_type": "IPv4", "address": "192.168.160.1"}),
        ("ePDGId", "80110220010db8000000000000000000000023", {"address": "2001:db8::23"}),
        ("ePDGSelection", "800600011000a001", {"priority": 160, "fqdn_format": "location based"}),
        ("HNBN", "800b8108006d61686c7a656974", {"name": "mahlzeit"}),
        ("ICCID", "988812010000400310f0", {"iccid": "8988211000000430010"}),
        ("LOCI", "47d1264a62f21037211e00", {"plmn": "262-01", "lac": "3721", "update_status": "updated"}),
        ("LOCIGPRS", "ffffffffffffff22f8990000ff01", {"plmn": "228-99", "rac": 255, "update_status": "not updated"}),
        ("MSISDN", "ff" * 20 + "04b12143f5ffffffffffffffffff", {"name": "", "number": "12345"}),
        ("OPL", "62f2100000fffe01", {"plmn": "262-01", "first_area": "0000", "last_area": "FFFE", "pnn_record": 1}),
        ("PL", "6465656effff", {"language": ["de", "en"], "unused": "1 more"}),
        ("PLMNsel", "22f860330420", {"plmn": ["228-06", "334-020"]}),
        ("PLMNwAcT", "62f220488c", {"plmn": "262-02", "access_technology": "E-UTRAN, NG-RAN, GSM"}),
        ("SMSP", f"454e6574776f726b73fffffffffffffff1{FF}0000a7", {"name": "ENetworks", "validity": "1440 minutes"}),
        ("SPN", "0147534d2d52204348ffffffffffffffff", {"provider_name": "GSM-R CH"}),
        ("UAC_AIC", "03", {"access_identities": "multimedia priority service, mission critical services"}),
        ("UMPC", "3cff02", {"milliamperes": 60, "timeout_seconds": 255, "additional_information": "can be suspended"}),
        ("VGCS", "92f9ffff", {"group": "299"}),
        ("VGCSS", "010000004540fc", {"active": "group 1, group 33, group 35, group 39, group 47"}),
    ],
)
def test_a_file_shows_the_published_values(name, content, expected):
    found = shown(file_named(name), content)
    assert {field: found.get(field) for field in expected} == expected
    assert "undecoded" not in found


def test_a_stored_message_ends_where_its_length_says():
    found = shown(file_named("SMS"), f"03 00 04 0b915155550581f7 0000 62304190623500 0a e8329bfd4697d9ec37 {FF}")
    assert (found["text"], found["number"], found["padding"]) == ("hellohello", "15555550187", bytes.fromhex(FF))


@pytest.mark.parametrize("gap", ["", "ffff"])
def test_the_name_of_a_dialling_uri_has_no_tag(gap):
    """TS 31.102 §4.2.97"""
    found = shown(file_named("FDNURI"), f"8007 {b'sip:a@b'.hex()} {gap} {b'Ann'.hex()} ffff")
    assert (found["uri"], found["name"]) == ("sip:a@b", "Ann")


@pytest.mark.parametrize("name", ["P-CSCF", "IMPI", "IMPU", "DOMAIN", "ePDGId"])
def test_a_tag_with_nothing_after_it_is_unused(name):
    assert list(shown(file_named(name), "80" + FF)) == ["unused"]


def test_files_of_one_name_may_differ_in_coding():
    assert shown(find_file(DF_GSM, 0x6FB7), "11f2ff19f1ff")["emergency_code"] == ["112", "911"]


def test_a_service_of_a_sim_is_both_allocated_and_activated():
    services = [name for name in shown(file_named("SST"), "c7") if name.startswith("service_")]
    assert services == ["service_1", "service_4"]


def test_the_tags_of_the_phone_book_are_androids():
    names = [find_by_pbr_tag(find_file(DF_TELECOM, 0x5F3A), tag).name[3:] for tag in range(0xC0, 0xCC)]
    assert " ".join(names) == "ADN IAP EXT1 SNE ANR PBC GRP AAS GAS UID EMAIL CCP1"


@pytest.mark.parametrize(
    ("mark", "names"),
    [
        (Mark.PERSONAL, "number imsi iccid impi impu nai tmsi p_tmsi m_tmsi lac tac mme_code pseudonym"),
        (Mark.SECRET, "kc ck ik msk emsk key master_key kasme kamf kausf kseaf password"),
    ],
)
def test_identities_locations_and_keys_are_marked_in_every_file(mark, names):
    files = {file.coding: file for file in FILES if file.coding}.values()
    trees = (file_fields(file, bytes.fromhex(example)) for file in files for example in file.coding.examples)
    found = {(field.name, field.mark) for tree in trees for field in all_fields(tree) if field.name in names.split()}
    assert found == {(name, mark) for name in names.split()}


def test_a_file_without_keys_hides_nothing_that_it_cannot_explain():
    spdi, raw = file_named("SPDI"), b"\x01\x02\x03"
    assert file_secret_spans(spdi, raw, file_fields(spdi, raw)) == []


def test_finding_a_file_does_not_load_construct():
    code = "import sys, dissect.schemas.card.files; sys.exit('construct' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
