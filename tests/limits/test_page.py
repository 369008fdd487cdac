import re

import pytest

from dissect.cli import workers
from dissect.diagnosis.rules import logs as log_rules
from dissect.inputs import copies, formats, key_log
from dissect.inputs.captures import chunks, hci, pcap, pcapng, zipped
from dissect.inputs.logs import anytext, drafts, freeradius, pasted, words, wpa
from dissect.inputs.text import lines, messages, prefixes, wrapping
from dissect.inputs.traces import labels, marks, skimming
from dissect.inputs.traces import reader as trace_reader
from dissect.inputs.tshark import reader as tshark_reader
from dissect.join import coverage
from dissect.keys import files, suci
from dissect.keys.formats import parts, sqlite, table, workbook
from dissect.model import recent
from dissect.model.limits import LIMITS
from dissect.net import ip as fragments
from dissect.net import ordering, sctp, tcp
from dissect.net.bluetooth import controller, host, sdp
from dissect.net.bluetooth import framing as sap_framing
from dissect.protocols.card import assignments
from dissect.protocols.ike import reader as carrier
from dissect.protocols.logs import accounts
from dissect.protocols.radius import pairing
from dissect.protocols.radius import reader as radius_reader
from dissect.protocols.sbi import bodies, dialogues, http, http1, http2
from dissect.report import story
from dissect.report.terminal import PARAGRAPHS_REMEMBERED
from dissect.run import keeping, options
from dissect.run.parallel import plan
from dissect.schemas import diameter_message, sip
from dissect.schemas.card import apdu_scan, file_layouts
from dissect.trees import card_file as lone_file
from dissect.trees import diameter as diameter_tree
from dissect.trees import nas as nas_tree
from dissect.trees import sbi as sbi_tree
from tests.support.running import ROOT

UNITS = {"": 1, " KiB": 1 << 10, " MiB": 1 << 20}


def same(*values):
    return values[0] if len(set(values)) == 1 else values


CONSTANTS = {
    "a pcap record": [pcap._USUAL_SNAP_LENGTH, chunks.LONGEST_RECORD],
    "a pcapng block": [chunks.LONGEST_RECORD],
    "a btsnoop or PacketLogger record": [same(hci._LONGEST_PACKET, hci._LENGTHS.stop)],
    "interfaces in a pcapng section": [pcapng._MOST_INTERFACES],
    "a line of text": [lines.LONGEST_LINE],
    "gzip around a capture": [chunks._CHUNK],
    "gzip around text": [formats._FREE_TEXT, formats._MOST_TEXT_GROWTH],
    "a zip archive": [zipped._MOST_FILES],
    "Bluetooth logs in a zip": [zipped._MOST_LOGS],
    "a btsnooz block": [chunks.LONGEST_RECORD],
    "tshark's JSON for a frame": [tshark_reader._LONGEST_PACKET],
    "a file for `decode --as`": [lone_file._LONGEST_FILE],
    "tunnels around a packet": [LIMITS.nested_tunnels],
    "IP datagrams in reassembly": [LIMITS.datagrams_in_reassembly, LIMITS.ip_fragments, fragments._PATIENCE_SECONDS],
    "frames that are put back in order of time": [ordering._FRAMES_HELD, ordering._SECONDS_LATE],
    "the wait of a RADIUS packet that is out of turn": [radius_reader._WAIT_SECONDS, LIMITS.behind_an_unpaired_packet],
    "waiting RADIUS packets that are tried when one arrives": [LIMITS.packets_that_want_one],
    "faults of RADIUS itself in a login on one link": [LIMITS.observations_of_a_conversation],
    "TCP or SCTP directions that are followed": [LIMITS.stream_directions],
    "segments or chunks past a hole": [
        LIMITS.segments_past_a_hole,
        same(tcp._PATIENCE_SECONDS, sctp._PATIENCE_SECONDS),
    ],
    "a Diameter message": [LIMITS.diameter_message_bytes, LIMITS.avps],
    "a Diameter message as a tree": [diameter_tree.LONGEST_DECODED, diameter_message.DEEPEST_GROUP],
    "vectors of one kind in an answer on SWx, S6a, Cx or GSUP": [LIMITS.vectors_in_an_answer],
    "NAS messages inside NAS messages": [nas_tree.DEEPEST],
    "a SIP message": [sip.MOST_BYTES, sip.MOST_HEADERS],
    "an HTTP message of Nausf or Nudm": [http.LONGEST_HEAD, http.LONGEST_BODY],
    "the JSON in such a message": [http.MOST_CONTAINERS, bodies.LONGEST_TEXT, sbi_tree.DEEPEST],
    "unfinished HTTP/2 streams in a direction": [http2.MOST_OPEN_STREAMS],
    "pipelined HTTP/1.1 requests": [http1.MOST_PIPELINED],
    "HPACK's table": [http2.LARGEST_TABLE],
    "challenges that a later call of Nausf or Nudm may continue": [dialogues.MOST_ALIKE, dialogues.PATIENCE_SECONDS],
    "TLS records in a row": [LIMITS.tls_records_lost, LIMITS.tls_records_that_do_not_open],
    "TLS secrets": [key_log.MOST_CONNECTIONS],
    "a TLS key log": [same(LIMITS.key_file_bytes, pcapng._MOST_SECRET_BYTES)],
    "SUCI keys": [suci.MOST_KEYS, suci.LONGEST_FILE],
    "open IKE SAs": [LIMITS.open_ike_sas, carrier._IDLE_SECONDS],
    "messages of an IKE SA": [LIMITS.ike_messages],
    "a fragmented IKE message": [LIMITS.ike_fragments, LIMITS.ike_message_bytes],
    "Wi-Fi handshake frames after a login": [LIMITS.handshake_frames],
    "open EAPOL logins whose requests name no peer": [LIMITS.unnamed_eapol_logins],
    "an APDU in lines, T=1 blocks or CCID pieces": [apdu_scan.LONGEST_APDU],
    "a message whose lines break inside a byte": [messages._LONGEST_ODD],
    "an exchange of chained APDUs, also with EAP": [LIMITS.apdus_in_an_exchange, LIMITS.exchange_bytes],
    "commands before an answer is fetched": [LIMITS.commands_before_an_answer],
    "a card file or SELECT answer as a tree": [file_layouts._LONGEST_DECODED],
    "a chain of STORE DATA, or its answer, as a tree": [LIMITS.store_data_bytes_decoded],
    "DF_EAP directories that are learnt for a card": [assignments._MOST_EAP_DFS],
    "problems of one kind that a card has outside logins": [LIMITS.card_problems_of_a_kind],
    "repeats on a line of `decode --brief`": [story.MOST_REPEATS, story._MOST_POLLS_OPEN],
    "card faults": [LIMITS.card_faults_between_logins, LIMITS.card_faults_in_a_login],
    "cards": [LIMITS.cards],
    "USB card readers": [LIMITS.usb_readers],
    "Bluetooth controllers": [host._MOST_CONTROLLERS, controller._MOST_CONNECTIONS],
    "an SDP answer": [sdp._LONGEST_ANSWER, sdp.DEEPEST],
    "a SAP message": [sap_framing._LONGEST_MESSAGE],
    "open SAP connections": [LIMITS.open_sap_connections],
    "open logins that the log does not name": [LIMITS.unnamed_logins_in_a_log],
    "a packet that a log prints as a list of attributes": [drafts._MOST_NAMES, drafts._MOST_WAITING],
    "keys that a log prints": [LIMITS.keys_printed_for_a_packet],
    "layers of a line's prefix": [prefixes.MOST_LAYERS, wrapping.SAMPLE_LINES],
    "the part of an unreadable text that is examined for the error message": [formats._DESCRIBED],
    "a typed identity or network name": [options._LONGEST_NAME],
    "lines from a command to its answer, when the direction marks are unknown": [marks.LINES_TO_ANSWER],
    "direction marks that are learnt in a trace": [marks._MOST_MARKS],
    "a line with words around an APDU": [labels._LONGEST_LINE, labels._MOST_RUNS],
    "logins of a text without packets that wait for more lines": [LIMITS.values_without_packets],
    "lines that say in words how a login went": [accounts.MOST_STATEMENTS],
    "challenges of a login in a text without packets": [accounts._MOST_CHALLENGES],
    "unknown error lines that are quoted": [log_rules._MOST_QUOTED, anytext._LINES_OF_A_LOGIN],
    "values without a name that are tried as RAND and AUTN": [anytext.MOST_NAMELESS],
    "the part of a line that is searched": [words._LONGEST_LINE, anytext._LONGEST_LINE, pasted._MOST_RUNS],
    "stations in hostapd's log": [wpa._MOST_STATIONS],
    "open requests in FreeRADIUS's log": [freeradius._MOST_OPEN],
    "files joined into one": [parts.MOST_PARTS],
    "open logins": [LIMITS.open_logins],
    "ended logins that wait for another link": [LIMITS.ended_logins],
    "logins of traces and logs that wait for other inputs": [LIMITS.held_logins],
    "messages of a login on one link": [LIMITS.messages_in_a_conversation],
    "messages that wait in `decode`": [LIMITS.messages_waiting_in_decode],
    "Milenage rows tried for a login": [LIMITS.rows_sifted, LIMITS.neighbours_sifted, LIMITS.saved_sifts],
    "keys tried one by one for a login": [LIMITS.keys_tried],
    "stored vectors tried for a RAND": [LIMITS.owners_beside_the_subscriber, LIMITS.owners_of_a_rand],
    "keys tried by `verify` to find the subscriber": [LIMITS.keys_tried_by_verify, LIMITS.rows_misread_by_verify],
    "successes, and failures, kept for the statistics": [
        LIMITS.successes_in_the_statistics,
        LIMITS.failures_in_the_statistics,
    ],
    "incidents of one cause": [LIMITS.incidents_of_a_cause],
    "values in the table of `--by`": [LIMITS.values_in_a_table_of_rates],
    "findings that are remembered so as not to print them twice": [PARAGRAPHS_REMEMBERED],
    "uneventful successes with field trees, in `--html` with more than 500 sessions": [
        LIMITS.plain_successes_with_trees
    ],
    "lines in `decode --html`, and those with field trees": [LIMITS.lines_on_the_page, LIMITS.lines_with_trees],
    "lines of prose after which a direction mark is learnt only from a successful command": [marks._LINES_OF_PROSE],
    "failing subscribers in the summary": [LIMITS.subscribers_in_the_summary],
    "warnings": [trace_reader._MOST_WARNINGS, LIMITS.warnings_alike],
    "identities of a subscriber": [LIMITS.names_of_a_subscriber],
    "Diameter requests, and answers on SWx": [
        LIMITS.diameter_requests_in_a_generation,
        LIMITS.swx_answers_in_a_generation,
    ],
    "shapes of lines whose reading is remembered": [skimming._MOST_SHAPE_BYTES, skimming._LONGEST_SHAPE],
    "sessions whose details `analyze()` keeps": [keeping.SESSIONS_KEPT_WHOLE, keeping.EXAMPLES_KEPT_WHOLE],
    "card exchanges that `analyze()` keeps": [keeping.EXCHANGES_KEPT],
    "frames that a worker holds as one stretch": [plan.FRAMES_OF_A_STRETCH[-1]],
    "workers of `--jobs`": [workers.MOST_JOBS],
    "inputs that `analyze()` copies for that": [copies.MOST_BYTES_COPIED],
    "vectors from SWx": [LIMITS.hss_vectors],
    "exchanges on SWx": [LIMITS.hss_exchanges_of_a_subscriber, LIMITS.hss_subscribers],
    "answers of cards in traces": [LIMITS.card_vectors],
    "requests and dialogues that a carrier matches packets to": [
        LIMITS.entries_in_a_generation,
        LIMITS.radius_packets_in_a_generation,
        recent.GENERATION_SECONDS,
    ],
    "RADIUS sockets": [LIMITS.radius_sockets_in_a_generation],
    "open RADIUS logins of one client with one station or name": [pairing._PEERS_OF_ONE_NAME],
    "pauses and steps of the capture's clock": [coverage._JUMPS_KEPT],
    "RADIUS links known to take a rewritten User-Name": [LIMITS.routes_with_another_secret],
    "RADIUS links known to use another secret than yours": [LIMITS.routes_with_another_secret],
    "authenticators known to add 1 to EAP-Failure's identifier": [LIMITS.authenticators_that_add_one],
    "Bluetooth pairings": [controller._MOST_PEERS],
    "a CSV file whose header names the IMSI and K": [LIMITS.key_table_bytes],
    "any other key file, a pipe, a database's log, `--ike-keys`": [LIMITS.key_file_bytes],
    "one line": [LIMITS.key_line_bytes],
    "one row of a table": [LIMITS.key_row_characters],
    "lines that one quoted cell spans": [table.LINES_IN_A_CELL],
    "lines searched for a header": [table.LINES_ABOVE_HEADER, table._LONGEST_HEADER],
    "braces, in JSON and configuration files": [LIMITS.nested_braces],
    "a workbook": [LIMITS.unpacked_workbook_bytes, LIMITS.workbook_rows, LIMITS.key_file_bytes],
    "columns of a sheet": [workbook._MOST_COLUMNS],
    "one value in a database's table of keys": [LIMITS.database_value_bytes],
    "the work of reading a database": [sqlite._STEPS_FOR_A_BYTE],
    "bad rows named": [files._MOST_BAD_ROWS_NAMED],
    "rows with one K that are compared, to tell whose key it is": [LIMITS.rows_compared_for_one_k],
    "rows with one IMSI that are tried for every login": [LIMITS.rows_of_an_imsi],
    "rows without an IMSI that are tried for every login": [LIMITS.unnamed_rows],
    "encrypted keys, or keys without an IMSI, whose near misses are tried": [LIMITS.unproven_rows],
}


@pytest.fixture(scope="module")
def stated():
    sections = (ROOT / "docs" / "limits.md").read_text().split("\n## ")
    ours = "\n".join(one for one in sections if one.startswith(("# Limits", "What is forgotten", "Key files")))
    rows = re.findall(r"^\| ([^*|]+) \| ([^|]+) \|", ours, re.MULTILINE)
    return {
        thing: [
            int(digits.replace(",", "")) * UNITS[unit] for digits, unit in re.findall(r"(\d[\d,]*)( [KM]iB|)", limit)
        ]
        for thing, limit in rows
        if thing not in ("thing", "what")
    }


def test_the_page_states_the_numbers_of_the_code(stated):
    assert stated == CONSTANTS
