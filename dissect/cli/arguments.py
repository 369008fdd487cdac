"""The command line. An error does not repeat a value that may be an IMSI or a secret."""

import argparse
import os
import re
import string
import textwrap
from collections.abc import Sequence
from datetime import UTC, datetime, time

from dissect import __version__, native
from dissect.cli.workers import add_worker_options
from dissect.schemas.card.dialect import Dialect

# What `Run` reads of every command, and the calculator has no options for.
_WITHOUT_INPUTS = {"redact": False} | dict.fromkeys(
    ("radius_secret", "ike_keys", "suci_key", "tls_keys", "search_keys")
)


def imsi_argument(text: str) -> str:
    if not re.fullmatch(r"[0-9]{6,15}", text):
        raise argparse.ArgumentTypeError("an IMSI has 6 to 15 digits, with no method digit before it and no realm")
    return text


def _imsis(text: str) -> list[str]:
    return [imsi_argument(word) for word in text.split(",")]


def _causes(text: str) -> list[str]:
    from dissect.diagnosis.catalogue import Code  # --help does without it

    words, codes = text.lower().replace("_", "-").split(","), list(map(str, Code))
    for word in words:
        if word not in codes:
            import difflib  # only a mistake needs it

            close = difflib.get_close_matches(word, codes, 1)
            hint = f"did you mean {close[0]}?" if close else "`simdissect explain` lists them"
            raise argparse.ArgumentTypeError(f"that is no finding code; {hint}")
    return words


def _numbers(text: str) -> list[range]:
    spans = []
    for part in text.split(","):
        match = re.fullmatch(r"([1-9][0-9]{0,11})(?:-([0-9]{1,12}))?", part)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise argparse.ArgumentTypeError("give numbers from 1, such as 3 or 3,7-9")
        spans.append(span)
    return spans


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", text):
        raise argparse.ArgumentTypeError("give a whole number, such as 1")
    return int(text)


class _Completion(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, shell: object, _: str | None = None
    ) -> None:
        from dissect.cli.completion import script_for

        print(script_for(str(shell)))
        parser.exit()


def _values(text: str) -> list[str]:
    values = [value.strip() for value in text.split(",")]
    if not all(values):
        raise argparse.ArgumentTypeError("give a name or an address, as --by shows it")
    return values


def _prefixes(text: str) -> list[str]:
    prefixes = [word.removesuffix("...") for word in text.split(",")]
    if not all(re.fullmatch(r"[0-9]{1,15}", prefix) for prefix in prefixes):
        raise argparse.ArgumentTypeError("give the first digits of the IMSIs, such as 0010117")
    return prefixes


def _time(text: str) -> datetime | time:
    try:
        if re.match(r"[0-9]{1,2}:", text):
            given: datetime | time = time.fromisoformat("0" * (text[1] == ":") + text)
        else:
            given = datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a time such as 14:00, 14:00:30+01:00 or 2026-03-01T14:00") from None
    return given if given.tzinfo else given.replace(tzinfo=UTC)


_BY = ("access_point", "ssid", "server", "realm", "method", "imsi_prefix")


def _field(text: str) -> tuple[str, int]:
    """With the digits of a prefix, or 0."""
    name, _, digits = text.lower().replace("-", "_").partition(":")
    if name not in _BY or (digits and not (name == _BY[-1] and re.fullmatch("[1-9]|1[0-5]", digits))):
        raise argparse.ArgumentTypeError(f"give one of {', '.join(_BY)}, or imsi_prefix:N for 1 to 15 digits")
    return name, int(digits or 0)


class _Format(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, name: object, _: str | None = None
    ) -> None:
        if name == "list":
            from dissect.inputs.formats import text_formats  # --help does without the readers

            print(*sorted(text_formats()), sep="\n")
            parser.exit()
        options.format = name


def add_filters(parser: argparse.ArgumentParser) -> None:
    filters = parser.add_argument_group("filters (a session must pass each; values may repeat or be joined by commas)")
    filters.add_argument("--failed", action="store_true", help="sessions that failed or are incomplete")
    filters.add_argument("--imsi", action="extend", type=_imsis, help="this subscriber's, also under a pseudonym")
    filters.add_argument("--cause", action="extend", type=_causes, metavar="CODE", help="those with this cause")
    filters.add_argument("--session", action="extend", type=_numbers, metavar="N", help="by number: 3, or 7-9")
    add = filters.add_argument
    add("--since", type=_time, metavar="TIME", help="begun at or after 14:00 or 2026-03-01T14:00, in UTC")
    add("--until", type=_time, metavar="TIME", help="begun before this time")
    add("--access-point", action="extend", type=_values, metavar="NAME", help="at this one, or this base station")
    add("--server", action="extend", type=_values, metavar="ADDRESS", help="at this server, with or without its port")
    add("--imsi-prefix", action="extend", type=_prefixes, metavar="DIGITS", help="of the IMSIs that start so")


_SESSION_FILTERS = ("failed", "imsi", "cause", "session", "since", "until", "access_point", "server", "imsi_prefix")


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(any(map(str.isalnum, name)) for name in names):
        raise argparse.ArgumentTypeError("give names, such as EF_IMSI or SELECT,READ")
    return names


def _slots(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]{1,6}(?:,[0-9]{1,6})*", text):
        raise argparse.ArgumentTypeError("give a slot's number as --brief shows it, such as 2")
    return [*map(int, text.split(","))]


def _add_card_filters(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filters on card commands (--failed also keeps those that failed)").add_argument
    add("--file", dest="card_files", action="extend", type=_names, metavar="EF", help="on this file: EF_IMSI, 6F07")
    add("--command", dest="card_commands", action="extend", type=_names, metavar="NAME", help="such as SELECT or READ")
    add("--slot", dest="slots", action="extend", type=_slots, metavar="N", help="to this card")


_VALUES = {
    "rand": "the challenge's RAND, 16 bytes",
    "autn": "its AUTN, 16 bytes",
    "nonce": "a SIP nonce or its header, in place of those two",
    "res": "the card's answer, if it accepted",
    "auts": "the card's answer, if it asked to resynchronise; 14 bytes",
    "res-star": "the UE's answer in 5G, with --plmn or --network-name",
    "sres": "a triplet's SRES, 4 bytes",
    "kc": "a triplet's Kc, 8 bytes",
    "ck": "a quintet's CK, 16 bytes",
    "ik": "a quintet's IK, 16 bytes",
}


def add_verify_options(parser: argparse.ArgumentParser) -> None:
    values = parser.add_argument_group("values (RAND and any others, as hex, a dump, base64 or decimal bytes)")
    for name, about in _VALUES.items():
        values.add_argument(f"--{name}", nargs="+", metavar="VALUE", help=about)
    values.add_argument("--plmn", metavar="MCC/MNC", help="the serving network, as 001/01")
    values.add_argument("--network-name", metavar="NAME", help="or its name, as 5G:mnc001.mcc001.3gppnetwork.org")
    values.add_argument(
        "--imsi", type=imsi_argument, help="whose challenge it is; without it, the keys are tried in turn"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="one JSON object")
    output.add_argument("--show-keys", action="store_true", help="print the expected RES, CK and IK")
    output.add_argument("--check", action="store_true", help="exit with 1 unless all verifies with no error or warning")
    parser.set_defaults(**_WITHOUT_INPUTS)


def add_vector_options(parser: argparse.ArgumentParser) -> None:
    kinds = "triplet, quintet (the default), eps, 5g, eap-sim, eap-aka, eap-aka-prime or opc"
    parser.add_argument("kind", nargs="?", metavar="KIND", help=kinds)
    parser.add_argument("--json", action="store_true", help="one JSON object")
    parser.add_argument("--show-keys", action="store_true", help=argparse.SUPPRESS)  # keys are all that it prints
    keys = _add_keys(parser)
    keys.add_argument("--imsi", type=imsi_argument, help="the row of a key file; it also goes into KAMF")
    keys.add_argument("--algorithm", metavar="NAME", help="milenage, tuak, xor, xor-2g, or comp128v1 to comp128v3")
    keys.add_argument("--res-length", type=int, metavar="BYTES", help="the size of RES, if not the usual one")
    challenge = parser.add_argument_group("the challenge")
    challenge.add_argument("--rand", action="append", metavar="VALUE", help="random if not given; eap-sim takes 2 or 3")
    challenge.add_argument("--sqn", help="decimal, 12 hex digits, or hex after 0x; SEQ 1 if not given")
    challenge.add_argument("--amf", metavar="HEX", help="8000 for eps, 5g and eap-aka-prime, else 0000, if not given")
    challenge.add_argument("--auts", metavar="VALUE", help="resynchronise: go on one SEQ above the card's")
    challenge.add_argument("--ind", type=int, metavar="N", help="the IND of the new SQN; 0 if not given")
    challenge.add_argument("--ind-length", type=int, metavar="BITS", help="the size of IND; 5 if not given")
    challenge.add_argument("--autn", metavar="VALUE", help="take SQN and AMF from a challenge that was sent")
    bound = parser.add_argument_group("what the keys are bound to")
    bound.add_argument("--plmn", metavar="MCC/MNC", help="the serving network, as 001/01")
    bound.add_argument("--network-name", metavar="NAME", help="or its name, for 5g and eap-aka-prime, such as WLAN")
    bound.add_argument("--identity", metavar="TEXT", help="the EAP identity, exactly as the peer last sent it")
    bound.add_argument("--nonce-mt", metavar="VALUE", help="the peer's nonce, for eap-sim")
    parser.set_defaults(**_WITHOUT_INPUTS)


_HELP_WIDTH = 77
_ABOUT = {
    "analyze": "Tells why each SIM-based login in a capture, card trace or log failed, with proof.",
    "decode": "Prints each message as a field tree, with AT_ENCR_DATA decrypted where the keys allow.",
    "incidents": "Finds each rise of failures among many logins, and what sets its logins apart from the rest.",
    "compare": "Lines up a good and a bad login or card trace, and shows the first difference that matters.",
    "verify": "Checks values from a log against your keys: RAND, with AUTN, the card's answer or both.",
    "vector": "Makes an authentication vector from a key, and prints it with the keys that follow from it.",
    "explain": "Says what a code means, how it is proven and what to do about it.",
}
_USAGE = {
    "compare": "%(prog)s GOOD BAD [options]",
    "verify": "%(prog)s --rand VALUE [--autn VALUE] [--res VALUE] [options]",
    "vector": "%(prog)s [KIND] --k HEX --opc HEX [options]",
    "explain": "%(prog)s [CODE]",
}
_EPILOG = """\
other commands:
  simdissect decode INPUT...   each message as a tree, or --brief as one line
  simdissect incidents INPUT   each rise of failures, and what its logins share
  simdissect compare GOOD BAD  where two logins or card traces first differ
  simdissect verify --rand ... check a RAND with its AUTN, RES, AUTS or SRES
  simdissect vector [KIND]     a vector, OPc or the EAP keys, made from a key
  simdissect explain [CODE]    what a finding, status word or cause means

examples:
  simdissect capture.pcap --keys keys.csv --radius-secret testing123
  simdissect decode 00A4000C023F00 9000
  tcpdump -U -w - udp | simdissect - --keys keys.csv

exit status:
  0 the analysis ran; 1 --check found trouble; 2 wrong usage or unreadable input
"""


def _add_inputs_and_keys(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument("inputs", nargs="+", metavar=name, help="a capture, trace, log or folder; - for a pipe; or hex")
    parser.add_argument(
        "--format", action=_Format, metavar="NAME", help="read text as this program's only; `list` names them"
    )
    keys = _add_keys(parser, ", _RADIUS_SECRET, _IKE_KEYS, _SUCI_KEY, _TLS_KEYS")
    keys.add_argument("--radius-secret", action="append", metavar="TEXT", help="a shared secret; may repeat")
    keys.add_argument(
        "--ike-keys", action="append", metavar="FILE", help="ikev2_decryption_table or a strongSwan log; may repeat"
    )
    keys.add_argument(
        "--suci-key", action="append", metavar="[ID=]FILE", help="a home network private key, PEM or hex; may repeat"
    )
    keys.add_argument("--tls-keys", action="append", metavar="FILE", help="a key log (SSLKEYLOGFILE); may repeat")
    keys.add_argument(
        "--search-keys", type=int, metavar="N", help="try so many rows for each login of an unknown subscriber"
    )


def _add_keys(parser: argparse.ArgumentParser, more_variables: str = "") -> "argparse._ArgumentGroup":
    variables = f"To keep them out of the shell's history, set $SIMDISSECT_KEYS, _K, _OPC, _OP{more_variables}."
    keys = parser.add_argument_group("keys", textwrap.fill(variables, _HELP_WIDTH))
    keys.add_argument("--keys", action="append", metavar="FILE", help="imsi,k,opc or a program's file; may repeat")
    keys.add_argument("--k", "--ki", metavar="HEX", help="one subscriber's key")
    keys.add_argument("--opc", metavar="HEX", help="its OPc")
    keys.add_argument("--op", metavar="HEX", help="its OP; without --k, that of every row which has none")
    return keys


def _add_tshark(parser: argparse.ArgumentParser) -> None:
    tshark = parser.add_argument_group("tshark (each of these implies --via-tshark)")
    tshark.add_argument("--via-tshark", action="store_true", help="let Wireshark's dissectors find the messages")
    tshark.add_argument("--display-filter", metavar="FILTER", help="read only the frames that match")
    tshark.add_argument("--decode-as", action="append", metavar="RULE", help="as udp.port==1702,l2tp; may repeat")
    tshark.add_argument("--tshark-pref", action="append", metavar="NAME:VALUE", help="a preference; may repeat")


def _parser(command: str) -> argparse.ArgumentParser:
    is_main = command == "analyze"
    parser = argparse.ArgumentParser(
        prog="simdissect" if is_main else f"simdissect {command}",
        usage=_USAGE.get(command, f"%(prog)s{' [analyze]' * is_main} INPUT... [options]"),
        description=textwrap.fill(_ABOUT[command], _HELP_WIDTH),
        epilog=f"{_EPILOG}\nThis install runs {native.status()}." if is_main else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--color",
        choices=("auto", "always", "never"),
        default="auto",
        help="auto: on a terminal, unless $NO_COLOR is set",
    )
    if command == "explain":
        parser.add_argument(
            "code",
            nargs="?",
            metavar="CODE",
            help='key-mismatch, 6982, 16384, "EMM 15", "IKE 24", ...; none lists the findings',
        )
        return parser
    if command == "vector":
        add_vector_options(parser)
        return parser
    if command == "verify":
        add_verify_options(parser)
        _add_keys(parser)
        parser.add_argument("--format", help=argparse.SUPPRESS)  # accepted, though there is no text to read
        return parser
    _add_inputs_and_keys(parser, "GOOD BAD" if command == "compare" else "INPUT")
    cards = parser.add_argument_group("cards")
    cards.add_argument("--dialect", choices=list(map(str, Dialect)), help="the card's command set, if not inferred")
    if command == "decode":
        cards.add_argument("--as", dest="file", metavar="EF", help="the input is one card file's bytes, such as EF_DIR")
    _add_tshark(parser)
    if command != "compare":
        add_filters(parser)
    if command == "decode":
        _add_card_filters(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--redact", action="store_true", help="replace identities and addresses, to post the output")
    if command == "compare":
        output.add_argument("--json", action="store_true", help="one JSON object")
        return parser
    shape = output.add_mutually_exclusive_group()
    shape.add_argument("--json", action="store_true", help="one JSON object on each line")
    if command == "decode":
        shape.add_argument("--brief", action="store_true", help="one line for each card command or message")
        shape.add_argument("--html", metavar="FILE", help="write those lines as a page, with trees; - prints it")
    else:
        shape.add_argument("--by", type=_field, metavar="FIELD", help=f"a table of failure rates by {', '.join(_BY)}")
    if command == "incidents":
        add_worker_options(parser)
        parser.set_defaults(html=None, show_keys=False, check=False)
        return parser
    if is_main:
        shape.add_argument("--csv", action="store_true", help="one row for each session")
        shape.add_argument("--html", metavar="FILE", help="write one page with diagrams and field trees; - prints it")
        shape.add_argument("--all", action="store_true", help="print every session as it ends, however many there are")
        output.add_argument(
            "--check", action="store_true", help="exit with 1 unless every login succeeded with no error"
        )
        output.add_argument(
            "--min-logins", type=_count, metavar="N", help="as --check, but fewer than N logins fail too"
        )
        output.add_argument("--pcapng", metavar="FILE", help="also write the inputs back, with verdicts as comments")
        output.add_argument("--parquet", metavar="FILE", help="also write the sessions for pandas or DuckDB")
        add_worker_options(parser)
        parser.add_argument(
            "--completion", action=_Completion, choices=("bash", "zsh", "fish"), help="print the shell's script for Tab"
        )
        parser.add_argument("--version", action="version", version=f"simdissect {__version__}")
    secrets = "the derived session keys, and the PINs and keys in card traffic"
    output.add_argument("--show-keys", action="store_true", help=f"print {secrets}")
    return parser


def _fill_from_environment(options: argparse.Namespace) -> None:
    files = dict.fromkeys(("keys", "ike_keys", "suci_key", "tls_keys"), os.pathsep)
    separators = {**files, "radius_secret": "\n", "k": None, "opc": None, "op": None}
    for name, separator in separators.items():
        value = os.environ.get(f"SIMDISSECT_{name.upper()}")
        if value and getattr(options, name) is None:
            setattr(options, name, list(filter(None, value.split(separator))) if separator else value)


def _refuse_conflicts(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    if options.redact and getattr(options, "show_keys", False):
        parser.error("--redact hides what --show-keys prints; give one of them")
    if options.redact and getattr(options, "pcapng", None) is not None:
        parser.error("--pcapng writes the captured bytes, which --redact cannot hide; give one of them")
    since, until = getattr(options, "since", None), getattr(options, "until", None)
    if since and until and type(since) is type(until) and since >= until:
        parser.error("--until must be later than --since; across midnight, give the dates too")
    if getattr(options, "file", None) and any(getattr(options, name) for name in _SESSION_FILTERS):
        parser.error("the filters choose sessions, and --as reads a file that has none")
    if getattr(options, "file", None) and (options.card_files or options.card_commands or options.slots):
        parser.error("the filters choose commands, and --as reads a file that has none")


def _refuse_misplaced_command(parser: argparse.ArgumentParser, first_input: str) -> None:
    if not (first_input.isalpha() and first_input.strip(string.hexdigits)) or os.path.lexists(first_input):
        return
    if first_input == "help":
        parser.exit(2, parser.format_help())
    if first_input in _ABOUT:
        parser.error(f"the command comes first: simdissect {first_input} ...")
    import difflib

    if meant := difflib.get_close_matches(first_input, _ABOUT, 1, 0.75):
        parser.error(f"{first_input} is no file and no command; did you mean {meant[0]}?")


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    if "_ARGCOMPLETE" in os.environ:
        from dissect.cli.completion import complete  # a normal start does without argcomplete

        complete(_ABOUT, _parser)
    command, rest = (arguments[0], arguments[1:]) if arguments and arguments[0] in _ABOUT else ("analyze", arguments)
    parser = _parser(command)
    if not arguments:
        parser.exit(2, parser.format_help())
    options, unknown = parser.parse_known_intermixed_args(rest)
    if unknown:  # what follows a mistyped option may be a secret, so it is not repeated
        names = [word.partition("=")[0] for word in unknown if word.startswith("--")]
        parser.error(f"unknown option {', '.join(names)}" if names else "unknown option, or one argument too many")
    if command == "compare" and len(options.inputs) != 2:
        parser.error("give two inputs, the good one first; one file may be given twice")
    if rest is arguments:
        _refuse_misplaced_command(parser, options.inputs[0])
    options.command = command
    if getattr(options, "min_logins", None) is not None:
        options.check = True
    if command != "explain":
        _refuse_conflicts(parser, options)
        _fill_from_environment(options)
    return options
