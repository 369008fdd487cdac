"""The method of LTE, 5G and IMS."""

from dissect.auth.facts import Facts
from dissect.auth.method import Method
from dissect.auth.vectors import Knowledge
from dissect.model.mobile import MobilePdu


class Mobile(Method):
    pdus = (MobilePdu,)

    def replay(self, facts: Facts, known: Knowledge) -> None:
        from dissect.auth.methods.mobile import gathering, replay  # a run with EAP alone does without NAS

        if facts.login.number is not None:
            replay.MobileReplay(self, facts, known, gathering.gather(facts.login)).run()
