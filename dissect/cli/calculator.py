"""`simdissect verify` and `simdissect vector`: values from a log without the log, and values made from a key."""

import sys
from argparse import Namespace
from dataclasses import fields

from dissect.cli.run import warn_as_is
from dissect.report.console import Console
from dissect.report.vector import print_vector, vector_line
from dissect.report.verification import print_verification, verification_line
from dissect.run.investigation import KeyOptions
from dissect.run.vector import Order, make_vector
from dissect.run.verification import VALUE_OPTIONS, values_of, verify_values


def _keys(options: Namespace) -> KeyOptions:
    return KeyOptions(options.keys or (), options.k, options.opc, options.op)


def run_verify(options: Namespace) -> int:
    typed = {name: " ".join(words) for name in VALUE_OPTIONS if (words := getattr(options, name))}
    values = values_of(typed, options.plmn, options.network_name)
    found = verify_values(values, _keys(options), options.imsi, warn_as_is)
    if options.json:
        print(verification_line(found, options.show_keys))
    else:
        print_verification(Console(sys.stdout, options.color), found, options.show_keys)
    return int(options.check and not found.is_clean)


def run_vector(options: Namespace) -> int:
    order = Order(**{one.name: getattr(options, one.name) for one in fields(Order)})
    made = make_vector(options.kind, _keys(options), options.imsi, order, warn_as_is)
    if options.json:
        print(vector_line(made))
    else:
        print_vector(Console(sys.stdout, options.color), made)
    return 0
