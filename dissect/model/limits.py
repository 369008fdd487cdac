"""The bounds on what an input can make a run keep or try. docs/limits.md says what happens past each."""

from msgspec import Struct


class Limits(Struct, eq=False):
    """Each is the most that there may be. The bounds that belong to one file format stay with its reader."""

    # Networks
    nested_tunnels: int = 8
    datagrams_in_reassembly: int = 256
    ip_fragments: int = 128
    stream_directions: int = 2_048
    segments_past_a_hole: int = 128
    entries_in_a_generation: int = 50_000
    radius_packets_in_a_generation: int = 40_000
    """These stay when their login has ended, so that their copies are known."""
    radius_sockets_in_a_generation: int = 10_000
    behind_an_unpaired_packet: int = 20_000
    packets_that_want_one: int = 16
    observations_of_a_conversation: int = 32
    diameter_requests_in_a_generation: int = 20_000
    swx_answers_in_a_generation: int = 1_000
    diameter_message_bytes: int = 256 << 10
    avps: int = 1_024
    vectors_in_an_answer: int = 32
    open_ike_sas: int = 10_000
    ike_messages: int = 512
    ike_fragments: int = 128
    ike_message_bytes: int = 64 << 10
    handshake_frames: int = 64
    unnamed_eapol_logins: int = 64
    tls_records_lost: int = 32
    """In a row. After more, the next record's number is not found."""
    tls_records_that_do_not_open: int = 16

    # Cards and logs
    apdus_in_an_exchange: int = 1_024
    """Enough for 64 kB each way in blocks of 128 bytes."""
    exchange_bytes: int = 256 << 10
    store_data_bytes_decoded: int = 64 << 10
    """P2 can count 256 blocks of 255 bytes."""
    commands_before_an_answer: int = 32
    card_faults_between_logins: int = 20
    card_faults_in_a_login: int = 100
    card_problems_of_a_kind: int = 20
    cards: int = 10_000
    usb_readers: int = 1_024
    open_sap_connections: int = 1_000
    unnamed_logins_in_a_log: int = 256
    keys_printed_for_a_packet: int = 64
    values_without_packets: int = 10_000

    # Logins
    open_logins: int = 50_000
    ended_logins: int = 5_000
    held_logins: int = 50_000
    messages_in_a_conversation: int = 2_000
    messages_waiting_in_decode: int = 50_000

    # What outlives a login
    names_of_a_subscriber: int = 4
    """Of each kind for each subscriber. A peer may come back with an older one after a failed attempt."""
    routes_with_another_secret: int = 100_000
    authenticators_that_add_one: int = 100_000
    hss_vectors: int = 200_000
    hss_subscribers: int = 100_000
    hss_exchanges_of_a_subscriber: int = 16
    card_vectors: int = 100_000

    # The search for a key
    keys_tried: int = 5_000
    """For one session."""
    rows_sifted: int = 2_000
    """For each login that names no row. `--search-keys` raises it."""
    neighbours_sifted: int = 200
    saved_sifts: int = 1_000_000
    saved_tries: int = 50_000
    keys_tried_by_verify: int = 1_000_000
    rows_misread_by_verify: int = 2_000
    owners_of_a_rand: int = 5_000
    owners_beside_the_subscriber: int = 100
    rows_compared_for_one_k: int = 100
    rows_of_an_imsi: int = 8
    """So many are tried for each of its logins. The rest are searched, and count towards `keys_tried`."""
    unnamed_rows: int = 4
    """A few keys without an IMSI are meant for whoever logs in. More than that are only searched."""
    unproven_rows: int = 20
    """Of the keys that need proof, so many are also tried for near misses."""

    # Key files
    key_table_bytes: int = 2048 << 20
    key_file_bytes: int = 256 << 20
    unpacked_workbook_bytes: int = 512 << 20
    key_line_bytes: int = 64 << 20
    """A JSON export may be one line."""
    key_row_characters: int = 100_000
    database_value_bytes: int = 1 << 20
    workbook_rows: int = 2_000_000
    nested_braces: int = 50

    # Reports
    warnings_alike: int = 100
    subscribers_in_the_summary: int = 100_000
    successes_in_the_statistics: int = 100_000
    failures_in_the_statistics: int = 100_000
    incidents_of_a_cause: int = 20
    values_in_a_table_of_rates: int = 50_000
    sessions_with_trees: int = 500
    plain_successes_with_trees: int = 50  # on a page that has more sessions than that
    lines_on_the_page: int = 50_000
    lines_with_trees: int = 2_000


LIMITS = Limits()
