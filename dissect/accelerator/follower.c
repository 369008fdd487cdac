/* What `skim` needs of dissect/carriers: radius_run.py, radius_dialogues.py and recent.py. */
#include "follower.h"

#include "algorithms.h"
#include "eap.h"

enum { ACCESS_REQUEST = 1, ACCESS_CHALLENGE = 11 };

/* A borrowed value, or NULL. Keys are bytes, so looking cannot fail. */
static void *get(Ref table, PyObject *key) {
    PyObject *value = PyDict_GetItemWithError(((Recent *)table)->_young, key);
    return value ? value : PyDict_GetItemWithError(((Recent *)table)->_old, key);
}

static bool put(PyObject *context, Ref table, PyObject *key, void *value, PyObject *time) {
    Recent *recent = (Recent *)table;
    if (PyDict_GET_SIZE(recent->_young) < PyLong_AsSsize_t(recent->_size) &&
        seconds_of(time) - seconds_of(recent->_born) <= seconds_of(CONSTANT(GENERATION_SECONDS)))
        return PyDict_SetItem(recent->_young, key, value) == 0;
    return is_done(PyObject_CallMethod(table, "put", "OOO", key, value, time));
}

static void drop(Ref table, PyObject *key) {
    Ref generations[] = {((Recent *)table)->_young, ((Recent *)table)->_old};
    for (int i = 0; i < 2; i++)
        if (PyDict_GetItemWithError(generations[i], key)) PyDict_DelItem(generations[i], key);
}

static bool is_same(PyObject *bytes_or_none, PyObject *bytes) {
    return bytes_or_none != Py_None && are_equal(span_of(bytes_or_none), span_of(bytes));
}

static bool is_sealed(PyObject *secret, Ref *packet, PyObject *request_authenticator) {
    uint8_t seal[16];
    Py_ssize_t offset = PyLong_AsSsize_t(packet[SEAL_AT]);
    compute_seal(seal, secret, span_of(packet[RAW]), offset, span_of(request_authenticator));
    return memcmp(seal, span_of(packet[RAW]).at + offset, 16) == 0;
}

static bool take(Dialogue *dialogue, Run *run, Frame *frame, Ref *packet) {
    PyObject *time = seconds_of(frame->time) ? Py_NewRef(frame->time) : PyFloat_FromDouble(0.0);
    return set_new(&dialogue->time, time) &&
           set_new(&dialogue->last_identifier, PyLong_FromLong(span_of(packet[EAP]).at[1])) &&
           append(run->packets, PyTuple_Pack(PACKET_FIELDS, packet[RAW], packet[EAP], frame->source, frame->number,
                                             frame->time, frame->interface));
}

/* Only for a request that has passed `is_usual_start`. */
static PyObject *station_of(Span caller) {
    uint8_t station[6] = {0};
    for (int i = 0, digits = 0; i < caller.size; i++)
        if (Py_ISXDIGIT(caller.at[i]))
            station[digits / 2] = station[digits / 2] << 4 | (caller.at[i] % 16 + 9 * (caller.at[i] > '9')), digits++;
    return bytes_of(station, 6);
}

/* An Identity response with a User-Name, from a station that is named by its MAC address. */
static bool is_usual_start(Ref *packet) {
    if (span_of(packet[EAP]).at[4] != IDENTITY || packet[USER_NAME_SENT] == Py_None || packet[CALLER] == Py_None)
        return false;
    Span caller = span_of(packet[CALLER]);
    int digits = 0;
    for (int i = 0; i < caller.size; i++) {
        if (Py_ISXDIGIT(caller.at[i])) digits++;
        else if (!memchr("-:. ", caller.at[i], 4)) return false;
    }
    return digits == 12;
}

static PyObject *peer_of(Ref *packet) {
    Span socket = span_of(packet[SOCKET]), caller = span_of(packet[CALLER]);
    PyObject *peer = bytes_of(NULL, socket.size - 2 + caller.size);
    if (peer) put_span(put_span((uint8_t *)PyBytes_AS_STRING(peer), slice(socket, 0, socket.size - 2)), caller);
    return peer;
}

static PyObject *new_dialogue(PyObject *context, Follower *follower, Ref *packet, PyObject *peer, PyObject *secret) {
    PyObject *link = PyObject_CallOneArg(CONSTANT(LINK_OF), packet[SOCKET]);
    if (link == NULL) return NULL;
    Ref *ends = &PyTuple_GET_ITEM(link, 0);
    PyObject *leg =
        NEW(Leg, .carrier = Py_NewRef(CONSTANT(CARRIER)), .route = Py_NewRef(ends[0]), .client = Py_NewRef(ends[1]),
            .server = Py_NewRef(ends[2]), .reaches_peer = NO, .station = station_of(span_of(packet[CALLER])),
            .user_name = Py_NewRef(packet[USER_NAME_SENT]), .went_on = NO, .awaits_verdict = NO);
    Py_DECREF(link);
    PyObject *run = NEW(Run, .leg = Py_XNewRef(leg), .socket = Py_NewRef(packet[SOCKET]), .secret = Py_NewRef(secret),
                        .packets = PyList_New(0), .secrets = Py_NewRef(follower->_secrets), .is_open = YES);
    return NEW(Dialogue, .leg = leg, .peer = Py_NewRef(peer), .run = run, .time = PyFloat_FromDouble(0.0),
               .last_eap = NONE, .awaits = NONE, .last_identifier = NONE, .state = NONE, .servers_turn = NO,
               .ended = NO);
}

/* Python has the requests that have a namesake, or that do not fit the first secret. */
static PyObject *begin(PyObject *context, Follower *follower, Frame *frame, PyObject *orderly) {
    Ref *packet = &PyTuple_GET_ITEM(orderly, 0);
    Dialogues *known = (Dialogues *)follower->_known;
    PyObject *given = ((Secrets *)follower->_secrets)->given, *dialogue = NULL;
    PyObject *secret = PyTuple_GET_SIZE(given) ? PyTuple_GET_ITEM(given, 0) : Py_None;
    Dialogue *last = get(known->by_socket, packet[SOCKET]);
    bool is_usual = is_usual_start(packet) && !(last && is_same(last->last_eap, packet[EAP])) &&
                    (secret == Py_None || (PyBytes_CheckExact(secret) && PyBytes_GET_SIZE(secret) &&
                                           is_sealed(secret, packet, packet[AUTHENTICATOR])));
    PyObject *peer = is_usual ? peer_of(packet) : NONE;
    if (peer && (!is_usual || get(known->by_peer, peer))) {
        dialogue = PyObject_CallMethod((PyObject *)follower, "_begin", "OO", orderly, frame->time);
    } else if (peer && (dialogue = new_dialogue(context, follower, packet, peer, secret))) {
        PyObject *sharing = PyList_New(1);
        if (sharing) PyList_SET_ITEM(sharing, 0, Py_NewRef(dialogue));
        if (!sharing || !put(context, known->by_peer, peer, sharing, frame->time)) Py_CLEAR(dialogue);
        Py_XDECREF(sharing);
    }
    Py_XDECREF(peer);
    return dialogue;
}

static bool ask(PyObject *context, Dialogues *known, Dialogue *dialogue, Request *previous, Frame *frame, Ref *packet) {
    if (previous) {
        Dialogue *earlier = (Dialogue *)or_null(previous->dialogue);
        double time = seconds_of(frame->time), last_heard = earlier ? seconds_of(earlier->time) : 0;
        SET(previous->previous, Py_None);
        if (last_heard && time && time - last_heard > 2 * seconds_of(CONSTANT(LATEST_RETRY_SECONDS))) previous = NULL;
    }
    PyObject *request =
        NEW(Request, .authenticator = Py_NewRef(packet[AUTHENTICATOR]), .dialogue = Py_NewRef(dialogue),
            .previous = previous ? Py_NewRef(previous) : NONE, .reply_authenticator = NONE, .sent_again = NO);
    bool done = request && put(context, known->requests, packet[REQUEST_KEY], request, frame->time);
    Py_XDECREF(request);
    return done;
}

static Run *open_run(Dialogue *dialogue) {
    Run *run = dialogue ? (Run *)or_null(dialogue->run) : NULL;
    return run && run->is_open == Py_True ? run : NULL;
}

static bool goes_on(PyObject *context, Dialogue *dialogue, Run *run, Ref *packet) {
    return dialogue->awaits != Py_None && PyLong_AsLong(dialogue->awaits) == span_of(packet[EAP]).at[1] &&
           PyList_GET_SIZE(run->packets) < PyLong_AsSsize_t(CONSTANT(LONGEST_RUN)) &&
           (run->secret == Py_None || is_sealed(run->secret, packet, packet[AUTHENTICATOR]));
}

static PyObject *request(PyObject *context, Follower *follower, Frame *frame, PyObject *orderly) {
    Ref *packet = &PyTuple_GET_ITEM(orderly, 0);
    Dialogues *known = (Dialogues *)follower->_known;
    Request *previous = get(known->requests, packet[REQUEST_KEY]);
    if (previous && is_same(previous->authenticator, packet[AUTHENTICATOR])) Py_RETURN_NONE;

    bool is_first = packet[STATE_KEY] == Py_None;
    PyObject *found =
        is_first ? begin(context, follower, frame, orderly) : Py_XNewRef(get(known->by_state, packet[STATE_KEY]));
    if (found == NULL) return is_first ? NULL : NONE;
    Dialogue *dialogue = (Dialogue *)or_null(found);
    Run *run = open_run(dialogue);
    PyObject *taken = Py_None;
    if (run && dialogue->servers_turn == Py_False && (is_first || goes_on(context, dialogue, run, packet))) {
        SET(dialogue->servers_turn, Py_True);
        SET(dialogue->last_eap, packet[EAP]);
        bool done = take(dialogue, run, frame, packet) &&
                    put(context, known->by_socket, packet[SOCKET], dialogue, frame->time) &&
                    ask(context, known, dialogue, previous, frame, packet);
        taken = done ? (PyObject *)run : NULL;
    }
    Py_XINCREF(taken);
    Py_DECREF(found);
    return taken;
}

static bool end(Dialogues *known, Dialogue *dialogue) {
    PyObject *namesakes = get(known->by_peer, dialogue->peer);
    if (!namesakes || PyList_GET_SIZE(namesakes) != 1 || PyList_GET_ITEM(namesakes, 0) != (PyObject *)dialogue)
        return is_done(PyObject_CallMethod((PyObject *)known, "end", "O", dialogue));
    if (get(known->by_state, dialogue->state) == dialogue) drop(known->by_state, dialogue->state);
    drop(known->by_peer, dialogue->peer);
    SET(dialogue->ended, Py_True);
    Ref *let_go[] = {&dialogue->peer, &dialogue->run, &dialogue->state, &dialogue->last_eap};
    for (size_t i = 0; i < Py_ARRAY_LENGTH(let_go); i++) SET(*let_go[i], Py_None);
    return true;
}

static bool reply_is_sealed(PyObject *secret, Ref *packet, Request *asked) {
    uint8_t expected[16];
    compute_response_authenticator(expected, span_of(secret), span_of(packet[RAW]), span_of(asked->authenticator));
    return are_equal(SPAN(expected), span_of(packet[AUTHENTICATOR])) && is_sealed(secret, packet, asked->authenticator);
}

static PyObject *reply(PyObject *context, Follower *follower, Frame *frame, Ref *packet) {
    Dialogues *known = (Dialogues *)follower->_known;
    Request *asked = get(known->requests, packet[REQUEST_KEY]);
    Dialogue *dialogue = asked && asked->reply_authenticator == Py_None ? (Dialogue *)or_null(asked->dialogue) : NULL;
    Run *run = open_run(dialogue);
    if (!run ||
        (or_null(asked->previous) && is_same(((Request *)asked->previous)->reply_authenticator, packet[AUTHENTICATOR])))
        Py_RETURN_NONE;
    if (run->secret != Py_None) {
        if (!reply_is_sealed(run->secret, packet, asked)) Py_RETURN_NONE;
        if (PyList_GET_SIZE(run->packets) == 1 &&
            !put(context, known->secret_fits, ((Leg *)run->leg)->route, Py_True, Py_None))
            return NULL;
    }
    SET(asked->reply_authenticator, packet[AUTHENTICATOR]);
    SET(dialogue->servers_turn, Py_False);
    PyObject *taken = Py_NewRef(run);
    bool done = take(dialogue, run, frame, packet);
    if (done && span_of(packet[RAW]).at[0] == ACCESS_CHALLENGE) {
        SET(dialogue->awaits, dialogue->last_identifier);
        SET(dialogue->state, packet[STATE_KEY]);
        done = dialogue->state == Py_None || put(context, known->by_state, dialogue->state, dialogue, frame->time);
    } else if (done) {
        done = end(known, dialogue);
    }
    if (!done) Py_CLEAR(taken);
    return taken;
}

PyObject *follow_packet(PyObject *context, Follower *follower, Frame *frame, PyObject *orderly) {
    Ref *packet = &PyTuple_GET_ITEM(orderly, 0);
    return span_of(packet[RAW]).at[0] == ACCESS_REQUEST ? request(context, follower, frame, orderly)
                                                        : reply(context, follower, frame, packet);
}
