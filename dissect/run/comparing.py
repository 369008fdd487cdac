"""Chooses what to compare in each of two inputs."""

from collections.abc import Callable
from typing import NamedTuple

from dissect.model.errors import InputError, Warn
from dissect.report.compare import Comparison, Subject, best_match, line_up, worst
from dissect.report.decoding import messages_of
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.run.investigation import Investigation


class Candidates(NamedTuple):
    """`trace` is all of an input that holds card commands or SAP, since a login there depends on what came before."""

    sessions: list[Session]
    trace: list[Message] | None = None


def read_candidates(investigate: Callable[[Warn], Investigation], warn: Warn) -> Candidates:
    investigation = investigate(warn)
    sessions = [one for one in investigation.results() if isinstance(one, Session)]
    sessions.sort(key=lambda session: session.number)
    if investigation.has_card_traffic:
        if any(one.is_pipe for one in investigation.inputs):
            raise InputError("a card trace is read twice to be compared, so give it as a file and not through a pipe")
        return Candidates(sessions, list(investigate(lambda _: None).messages(show_keys=False, show=messages_of)))
    if not sessions:
        raise InputError(investigation.contents())
    return Candidates(sessions)


def _subject(candidates: Candidates, session: Session | None, as_trace: bool) -> Subject:
    if candidates.trace and (as_trace or session is None):
        return Subject(candidates.trace[0].source, session, candidates.trace)
    if session is None:
        raise InputError("there is no session to compare")
    return Subject(f"{session.source}, session {session.number}", session, session.details.read_with_envelopes())


def compare_candidates(good: Candidates, bad: Candidates) -> Comparison:
    failed = worst(bad.sessions) if bad.sessions else None
    model = best_match(good.sessions, failed) if good.sessions else None
    as_traces = bool(good.trace and bad.trace)
    return line_up(_subject(good, model, as_traces), _subject(bad, failed, as_traces))
