/* The twin of dissect/pipeline/short_way.py, with what it needs of sessions/tracker.py and matching.py. */
#include "eap.h"
#include "follower.h"

static bool may_name_nobody(Span identity) {
    for (Py_ssize_t i = 0; i + 9 <= identity.size; i++)
        if (Py_TOLOWER(identity.at[i]) == 'a' && PyOS_strnicmp((const char *)identity.at + i, "anonymous", 9) == 0)
            return true;
    return identity.size == 0 || identity.at[0] == '@';
}

/* Takes over the reference to `one`. Python has the marks that another track has too. */
static bool mark(Tracker *tracker, Track *track, PyObject *one) {
    PyObject *alone = one ? PyList_New(1) : NULL;
    if (alone) PyList_SET_ITEM(alone, 0, Py_NewRef(track));
    PyObject *sharers = alone ? PyDict_SetDefault(tracker->_by_mark, one, alone) : NULL;
    bool done =
        sharers && (sharers == alone ? PyList_Append(track->marks, one) == 0
                                     : is_done(PyObject_CallMethod((PyObject *)tracker, "_mark", "O[O]", track, one)));
    Py_XDECREF(alone);
    Py_XDECREF(one);
    return done;
}

static bool mark_packet(PyObject *context, Tracker *tracker, Track *track, PyObject *eap) {
    Span packet = span_of(eap);
    PyObject *station = ((Leg *)track->leg)->station;
    if (packet.at[4] == IDENTITY && packet.at[0] == RESPONSE) {
        return (station == Py_None ||
                mark(tracker, track, new_tuple(VALUES(Py_NewRef(station), PyLong_FromLong(packet.at[1]))))) &&
               (may_name_nobody(after(packet, 5)) || mark(tracker, track, Py_NewRef(eap)));
    }
    if (!is_sound_sim_based(packet)) {
        PyObject *marks =
            PyObject_CallFunction(CONSTANT(MARKS_OF), "NO", PyObject_CallOneArg(CONSTANT(SCAN), eap), station);
        return is_done(PyObject_CallMethod((PyObject *)tracker, "_mark", "ON", track, marks));
    }
    Span rands = value_of(packet, AT_RAND), iv = value_of(packet, AT_IV);
    bool is_unique = value_of(packet, AT_MAC).at || value_of(packet, AT_NONCE_MT).at;
    bool done = !is_unique || mark(tracker, track, Py_NewRef(eap));
    for (Py_ssize_t start = 2; done && start < rands.size; start += 16)
        done = mark(tracker, track, bytes_of(rands.at + start, 16));
    if (done && !rands.at && iv.at && packet.at[5] == REAUTHENTICATION)
        done = mark(tracker, track, bytes_of(iv.at, iv.size));
    return done;
}

static bool meet_station(Tracker *tracker, Track *track, Leg *leg) {
    PyObject *on_route = PyTuple_Pack(2, leg->station, leg->route);
    if (!on_route || !PyDict_GetItemWithError(tracker->_by_mark, on_route)) return mark(tracker, track, on_route);
    Py_DECREF(on_route);
    return is_done(PyObject_CallMethod((PyObject *)tracker, "_meet_station", "OO", track, leg->station));
}

static PyObject *new_track(Tracker *tracker, Run *run) {
    static PyObject *append_name;
    if (!append_name && !(append_name = PyUnicode_InternFromString("append"))) return NULL;
    PyObject *track = NEW(Track, .leg = Py_NewRef(run->leg), ._messages = PyList_New(0),
                          .begun = Py_NewRef(tracker->_messages), .run = Py_NewRef(run), .orders = PyList_New(0),
                          .marks = PyList_New(0), .touched = Py_NewRef(tracker->_clock), .restarted = NONE,
                          .number = NONE, .has_content = YES, .ended = NO, .closed = NO, .held = NO, .is_shared = NO);
    Leg *leg = (Leg *)run->leg;
    if (track && !(is_done(PyObject_CallMethodOneArg(tracker->_unnumbered, append_name, track)) &&
                   (leg->station == Py_None || meet_station(tracker, (Track *)track, leg))))
        Py_CLEAR(track);
    return track;
}

static bool follow(PyObject *context, Tracker *tracker, Run *run, PyObject *eap) {
    if (!set_new(&tracker->_messages, PyLong_FromSsize_t(PyLong_AsSsize_t(tracker->_messages) + 1))) return false;
    Track *track = (Track *)Py_XNewRef(PyDict_GetItemWithError(tracker->_open, run->leg));
    bool done =
        track ? PyODict_DelItem(tracker->_open, run->leg) == 0 : (track = (Track *)new_track(tracker, run)) != NULL;
    if (done && (done = PyList_Append(track->orders, tracker->_messages) == 0)) {
        bool has_ended = span_of(eap).at[0] >= SUCCESS;
        SET(track->touched,
            seconds_of(tracker->_clock) > seconds_of(tracker->latest) ? tracker->_clock : tracker->latest);
        if (has_ended) SET(track->ended, Py_True);
        done = PyODict_SetItem(has_ended ? tracker->_ended : tracker->_open, run->leg, (PyObject *)track) == 0 &&
               (has_ended || mark_packet(context, tracker, track, eap));
    }
    Py_XDECREF(track);
    bool is_crowded = PyDict_GET_SIZE(tracker->_ended) > PyLong_AsSsize_t(CONSTANT(MOST_ENDED)) ||
                      PyDict_GET_SIZE(tracker->_open) > PyLong_AsSsize_t(tracker->_most_open);
    return done && (!is_crowded || set_new(&tracker->_next_look, PyFloat_FromDouble(0.0)));
}

static bool tick(Tracker *tracker, PyObject *time) {
    if (time != Py_None) {
        PyObject *agreed = seconds_of(time) < seconds_of(tracker->latest) ? time : tracker->latest;
        if (seconds_of(agreed) > seconds_of(tracker->_clock)) SET(tracker->_clock, agreed);
        SET(tracker->latest, time);
    }
    return seconds_of(tracker->_clock) >= seconds_of(tracker->_next_look);
}

static bool pass_over(PyObject *counts, PyObject *name) {
    PyObject *before = PyDict_GetItemWithError(counts, name);
    PyObject *now = PyLong_FromSsize_t(before ? PyLong_AsSsize_t(before) + 1 : 1);
    bool done = now && PyDict_SetItem(counts, name, now) == 0;
    Py_XDECREF(now);
    return done;
}

typedef struct {
    PyObject *items, *follower, *tracker, *passed_over, *needs_all_tcp;
} Skimming;

typedef enum { FAILED, LEFT, TAKEN, TAKEN_AND_DUE } Outcome;

static Outcome take(PyObject *context, const Skimming *with, Frame *frame, PyObject *seen) {
    Tracker *tracker = (Tracker *)with->tracker;
    if (seen == Py_None || (seen == CONSTANT(OTHER_TCP) && with->needs_all_tcp == Py_True)) return LEFT;
    if (!PyTuple_Check(seen))
        return !pass_over(with->passed_over, seen) ? FAILED : tick(tracker, frame->time) ? TAKEN_AND_DUE : TAKEN;

    PyObject *run = follow_packet(context, (Follower *)with->follower, frame, seen);
    Outcome outcome = run == NULL ? FAILED : run == Py_None ? LEFT : tick(tracker, frame->time) ? TAKEN_AND_DUE : TAKEN;
    if (outcome >= TAKEN && !follow(context, tracker, (Run *)run, PyTuple_GET_ITEM(seen, EAP))) outcome = FAILED;
    Py_XDECREF(run);
    return outcome;
}

static Outcome skim_one(PyObject *context, const Skimming *with, PyObject *item) {
    Frame *frame = (Frame *)item;
    int is_wired = IS(Frame, item) ? PySet_Contains(CONSTANT(WIRED_LINKS), frame->link_type) : 0;
    if (is_wired <= 0) return is_wired ? FAILED : LEFT;
    PyObject *seen = PyObject_Vectorcall(CONSTANT(GLANCE), (Ref[]){frame->link_type, frame->data}, 2, NULL);
    Outcome outcome = seen ? take(context, with, frame, seen) : FAILED;
    Py_XDECREF(seen);
    return outcome;
}

/* follower.h names its constants. */
static TWIN(skim) {
    Skimming with;
    if (!ARGUMENTS("ooooo", &with.items, &with.follower, &with.tracker, &with.passed_over, &with.needs_all_tcp) ||
        !PyIter_Check(with.items) || !IS(Follower, with.follower) || !IS(Tracker, with.tracker) ||
        !PyDict_Check(with.passed_over) || !PyBool_Check(with.needs_all_tcp))
        LEAVE_TO_PYTHON;
    for (Py_ssize_t taken = 0;; taken++) {
        PyObject *item = PyIter_Next(with.items);
        if (item == NULL) return PyErr_Occurred() ? NULL : new_tuple(VALUES(PyLong_FromSsize_t(taken), NONE));
        Outcome outcome = skim_one(context, &with, item);
        if (outcome == LEFT) return new_tuple(VALUES(PyLong_FromSsize_t(taken), item));
        Py_DECREF(item);
        if (outcome == FAILED) return NULL;
        if (outcome == TAKEN_AND_DUE) return new_tuple(VALUES(PyLong_FromSsize_t(taken + 1), Py_NewRef(CONSTANT(DUE))));
    }
}

static TWIN(unmark) {
    PyObject *by_mark, *track;
    if (!ARGUMENTS("oo", &by_mark, &track) || !PyDict_CheckExact(by_mark) || !IS(Track, track)) LEAVE_TO_PYTHON;
    PyObject *marks = ((Track *)track)->marks;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(marks); i++) {
        PyObject *one = PyList_GET_ITEM(marks, i), *sharers = PyDict_GetItemWithError(by_mark, one);
        if (sharers == NULL && PyErr_Occurred()) return NULL;
        Py_ssize_t size = sharers ? PyList_GET_SIZE(sharers) : 0, index = 0;
        while (index < size && PyList_GET_ITEM(sharers, index) != track) index++;
        if (index < size && (size == 1 ? PyDict_DelItem(by_mark, one) : PySequence_DelItem(sharers, index)) < 0)
            return NULL;
    }
    Py_RETURN_NONE;
}

Listed skim_twins[] = {LISTED(skim, true), LISTED(unmark, false), {{NULL}}};
