"""The tables that forget, and records whose fields are set without msgspec."""

import pickle
from random import Random

import pytest

from dissect.model.messages import Carrier, Conversation
from dissect.model.recent import Arrivals, Recent


def test_arrivals_forget_as_recent_does():
    chance, recent, arrivals, time = Random(0), Recent(20), Arrivals(20), 1.0
    for key in range(2000):
        time += chance.choice((0, 1, 2, 3, 50))
        stamp = chance.choice((time, time, 0.0))
        recent.put(key, key, stamp)
        arrivals.add(key, key, stamp)
        assert arrivals == recent
        assert len(arrivals) <= 40


def test_a_record_that_is_often_changed_still_has_only_its_fields_and_pickles():
    conversation = Conversation(Carrier("RADIUS"), b"route")
    conversation.user_name = b"name"
    assert pickle.loads(pickle.dumps(conversation)).user_name == b"name"
    with pytest.raises(AttributeError):
        conversation.no_such_field = 1
