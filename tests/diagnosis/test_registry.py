"""A subject's rules are imported late, so each must be asked for by every observation that it reads."""

from dissect.diagnosis.registry import SUBJECTS, import_rules, rule, rule_outside_session, subjects_for


def test_each_observation_brings_in_the_subjects_that_read_it():
    import_rules(SUBJECTS)
    needs = {
        (function.__module__.rpartition(".")[2], kind)
        for kinds, function in rule.registered + rule_outside_session.registered
        for kind in kinds
        if function.__module__.startswith("dissect.")
    }
    assert {subject for subject, _ in needs} == set(SUBJECTS)
    assert [(subject, kind) for subject, kind in needs if subject not in subjects_for([kind])] == []
