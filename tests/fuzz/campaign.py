"""Makes numbered trials and runs them. A trial depends only on the seed of the run and its own number."""

import itertools
from collections import Counter
from dataclasses import dataclass, field
from random import Random

from tests.fuzz.containers import repeated
from tests.fuzz.drivers import PYTHON, WORKERS
from tests.fuzz.forgery import NO_SECRET, Forger
from tests.fuzz.mutations import mutate
from tests.fuzz.seeds import SECRET, all_seeds, weight_of
from tests.fuzz.trial import Trial, attempt

# With their weights: field trees and pages cost ten times as much as verdicts.
_COMMANDS = {
    ("decode", "--brief", "--show-keys"): 6, ("decode", "--brief", "--redact"): 2, ("decode", "--brief", "--failed"): 1,
    ("analyze",): 30, ("analyze", "--json"): 30, ("analyze", "--csv"): 10, ("analyze", "--all", "--show-keys"): 10,
    ("analyze", "--redact"): 5, ("analyze", "--json", "--redact"): 3, ("analyze", "--html", "page.html"): 1.5,
    ("analyze", "--html", "page.html", "--redact"): 0.5,
    ("decode",): 4, ("decode", "--json", "--show-keys"): 4, ("decode", "--redact"): 2, ("decode", "--brief"): 2,
    ("decode", "--html", "page.html"): 1.5, ("analyze", "--pcapng", "out.pcapng"): 2,
    ("analyze", "--parquet", "out.parquet"): 1, ("analyze", "--by", "access_point"): 1, ("incidents",): 1,
    ("analyze", "--since", "12:00", "--imsi-prefix", "001"): 1, ("compare",): 3, ("compare", "--json", "--redact"): 1,
    (PYTHON,): 1.5, (WORKERS,): 3,
}  # fmt: skip
_SHARE_OF_FORGERIES = 0.25
_KEY_FILE_WEIGHT = 0.1  # beside an input; each key format has a seed of its own too


@dataclass
class Tally:
    counts: Counter = field(default_factory=Counter)
    forged: Counter = field(default_factory=Counter)
    seeds: set = field(default_factory=set)
    faults: dict = field(default_factory=dict)  # the first of each, with its trial's number and the trial

    def add(self, other):
        self.counts += other.counts
        self.forged += other.forged
        self.seeds |= other.seeds
        self.faults = other.faults | self.faults


def _weights(seeds):
    return list(itertools.accumulate(map(weight_of, seeds)))


def _distinct_files(seeds):
    """Each seed's inputs, and each other file once: many seeds have the same key file."""
    files = {}
    for seed in seeds:
        for name in seed.changeable:
            files.setdefault((seed, name) if seed.only or name in seed.inputs else seed.files[name], (seed, name))
    return list(files.values())


def _json_trial(seed, files, options, void=frozenset()):
    return Trial(seed.name, files, ("analyze", "--json", *seed.inputs, *options), void)


def forged_trial(chance, seed, name, forger, cover, way):
    forgery = forger.forge(chance, cover, way)
    options = [word for word in seed.options if way != NO_SECRET or word not in SECRET]
    void = frozenset((check, name, place) for check, place in forgery.void)
    return _json_trial(seed, seed.files | {name: forgery.data}, options, void)


class Campaign:
    """Needs a `workbench`. `targets` has, for each name of a check, all that can be forged."""

    def __init__(self):
        shares = all_seeds()
        self.seeds, self.targets = list(shares), {}
        self._weights = list(itertools.accumulate(shares.values()))
        self._files = _distinct_files(self.seeds)
        for seed in (seed for seed in self.seeds if not seed.only):
            is_refused, verified, _ = attempt(_json_trial(seed, seed.files, seed.options))
            assert not is_refused, f"{seed.name} is refused before it is changed"
            for name in seed.inputs if verified else ():
                forger = Forger(seed.files[name], {(check, at) for check, source, at in verified if source == name})
                for cover in forger.covers:
                    self.targets.setdefault(cover.name, []).append((seed, name, forger, cover))
        self._names = sorted(self.targets)
        self._name_weights = [len(self.targets[name]) ** 0.5 for name in self._names]
        self._target_weights = {name: _weights(seed for seed, *_ in found) for name, found in self.targets.items()}

    def _mutated(self, chance, seed, name):
        donor, donor_name = chance.choice(self._files)
        commands = dict.fromkeys(seed.commands, 1) or _COMMANDS
        (command,) = chance.choices(list(commands), list(commands.values()))
        inputs, data = seed.inputs, seed.files[name]
        if command == (WORKERS,):  # else each worker's warm-up would be the whole capture
            data = repeated(data, 4, chance.choice((20, 100, 300)))
        files = seed.files | {name: mutate(chance, data, donor.files[donor_name])}
        if command[0] == "compare":
            changed = name if name in inputs else inputs[0]
            files, inputs = files | {"unchanged": seed.files[changed]}, chance.sample(["unchanged", changed], 2)
        has_options = chance.random() < 0.9 or name not in seed.inputs or seed.commands
        return Trial(seed.name, files, (*command, *inputs, *(seed.options if has_options else ())))

    def _trial(self, chance, number, tally):
        if number < len(self._files):  # so that even a short run has changed every file
            return self._mutated(chance, *self._files[number])
        if chance.random() < _SHARE_OF_FORGERIES:
            (check,) = chance.choices(self._names, self._name_weights)
            ((seed, name, forger, cover),) = chance.choices(
                self.targets[check], cum_weights=self._target_weights[check]
            )
            way = chance.choice(forger.ways(cover))
            tally.forged[check, way] += 1
            return forged_trial(chance, seed, name, forger, cover, way)
        (seed,) = chance.choices(self.seeds, cum_weights=self._weights)
        names = seed.changeable
        (name,) = chance.choices(names, [1 if one in seed.inputs else _KEY_FILE_WEIGHT for one in names])
        return self._mutated(chance, seed, name)

    def run(self, run_seed, numbers):
        tally = Tally()
        for number in numbers:
            trial = self._trial(Random(f"{run_seed}/{number}"), number, tally)
            result = attempt(trial)
            tally.seeds.add(trial.seed)
            tally.counts[result.fault.kind if result.fault else "refused" if result.is_refused else "read"] += 1
            if result.fault:
                tally.faults.setdefault(result.fault[:2], (result.fault, number, trial))
        return tally
