"""What a limit kept from being tried."""

from collections.abc import Iterator

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Finding, Severity, at, finding
from dissect.diagnosis.witness import failed
from dissect.sessions.facts import Replay


def not_all_tried(replay: Replay) -> Iterator[Finding]:
    for challenge in replay.challenges:
        if challenge.cut_searches:
            evidence = [
                at(step, f"None of the {tried:,} {what} tried before the search stopped fits this.")
                for step, tried, what in challenge.cut_searches
            ]
            yield finding(Code.LIMIT_REACHED, Severity.INFO, "Not every key was tried.", *evidence)
        if challenge.supply_may_be_forgotten and (failed(replay) or not challenge.keys):
            yield finding(
                Code.LIMIT_REACHED,
                Severity.INFO,
                "The HSS's vector for this challenge may have been forgotten, since so many came on SWx.",
                at(challenge.request, "None of the vectors that are still kept has this RAND and AUTN."),
                advice="Run it again on a shorter part of the capture, or give this subscriber's key with --keys.",
            )
