"""What sets some failures apart from the logins that succeeded meanwhile."""

from collections.abc import Callable
from math import log

from dissect.report.statistics.logins import LEVEL, PREFIX, TRAITS, USUAL_DIGITS, Group, Scope, Trait

_NEEDED = log(len(TRAITS) / LEVEL)
_NAME_BEFORE_PREFIX = 2.0  # a realm and its IMSIs are the same logins, and the realm says more

Suspect = Callable[[Trait, str, int, int], bool]
"""Whether a value with so many failures and successes may be named."""


def _fit(bad: int, good: int) -> float:
    """The log-likelihood of logins that all fail at one rate."""
    return sum(count * log(count / (bad + good)) for count in (bad, good) if count)


def _best_values(trait: Trait, failures: Group, successes: Group, is_suspect: Suspect) -> tuple[float, frozenset[str]]:
    """The gain in log-likelihood from a higher rate for some values, less what it takes to name them, and those."""
    failed = failures.by(trait)
    if trait.digits and 2 * len(failed) > len(failures):  # these are single cards, and no range
        return 0.0, frozenset()
    served, all_bad, all_good = successes.by(trait), len(failures), len(successes)
    counts = [(value, len(bad), len(served.get(value, ()))) for value, bad in failed.items() if value]
    ranked = sorted(
        (one for one in counts if is_suspect(trait, *one)), key=lambda one: (-one[1] / (one[1] + one[2] + 1), one[0])
    )
    choices = len(served) + sum(value not in served for value in failed)
    best, taken, bad_in, good_in, naming = 0.0, 0, 0, 0, 0.0
    for count, (_, bad, good) in enumerate(ranked, 1):
        bad_in, good_in = bad_in + bad, good_in + good
        naming += max(log((choices - count + 1) / count), 0.5)
        gain = _fit(bad_in, good_in) + _fit(all_bad - bad_in, all_good - good_in) - _fit(all_bad, all_good) - naming
        if gain > best and bad_in * all_good > good_in * all_bad:
            best, taken = gain, count
    return best - _NAME_BEFORE_PREFIX * bool(trait.digits), frozenset(value for value, _, _ in ranked[:taken])


def _as_usually_written(trait: Trait, values: frozenset[str], failures: Group) -> Scope:
    """A short prefix is made longer, as far as that leaves out no failure."""
    for digits in range(USUAL_DIGITS, trait.digits, -1) if trait.digits else ():
        longer = frozenset((one.imsi or "")[:digits] for one in failures.within({trait: values}).logins)
        if len(longer) == len(values):
            return {Trait(PREFIX, digits): longer}
    return {trait: values}


def what_sets_apart(failures: Group, successes: Group, is_suspect: Suspect = lambda *_: True) -> Scope:
    """The trait that tells them apart best, then the best within that, and so on. Each subscriber counts once."""
    scope: Scope = {}
    failures = failures.one_of_each_subscriber()
    while successes:
        named = {trait.name for trait in scope}
        found = {one: _best_values(one, failures, successes, is_suspect) for one in TRAITS if one.name not in named}
        gain, values = max(found.values(), key=lambda one: one[0], default=(0.0, frozenset()))
        if gain < _NEEDED:
            break
        trait = next(one for one in found if found[one] == (gain, values))
        chosen = _as_usually_written(trait, values, failures)
        bad, good = failures.within(chosen), successes.within(chosen)
        for other_trait, (other_gain, others) in found.items():  # the input cannot say which of two such fields matters
            if not other_trait.digits and other_gain >= _NEEDED and len(others) <= len(values):
                same = failures.within({other_trait: others}), successes.within({other_trait: others})
                if not (bad.without(same[0]) or same[0].without(bad)) and len(same[1]) == len(good):
                    chosen[other_trait] = others
        scope |= chosen
        failures, successes = bad, good
    return scope
