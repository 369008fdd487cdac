"""The options of `simdissect verify`, beside those for keys."""

import argparse

from dissect.cli.filters import imsi_argument

_VALUES = {
    "rand": "the challenge's RAND, 16 bytes",
    "autn": "its AUTN, 16 bytes",
    "res": "the card's answer, if it accepted",
    "auts": "the card's answer, if it asked to resynchronise; 14 bytes",
}


def add_verify_options(parser: argparse.ArgumentParser) -> None:
    values = parser.add_argument_group("values (hex in any spelling)")
    for name, about in _VALUES.items():
        values.add_argument(f"--{name}", nargs="+", required=name in ("rand", "autn"), metavar="HEX", help=about)
    values.add_argument(
        "--imsi", type=imsi_argument, help="whose challenge it is; without it, the keys are tried in turn"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="one JSON object")
    output.add_argument("--show-keys", action="store_true", help="print the expected RES, CK and IK")
    output.add_argument("--check", action="store_true", help="exit with 1 unless all verifies with no error or warning")
    parser.set_defaults(redact=False, radius_secret=None, ike_keys=None)
