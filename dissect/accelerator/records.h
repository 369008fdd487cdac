/* The classes with slots that the twins read and make. Python keeps slots in alphabetical order.
 *
 * A twin is given each such class among its constants. If the class differs from what is said here, Python does the
 * work.
 */
#pragma once
#include "twins.h"

#define EACH_RECORD(RECORD)                                                                                           \
    RECORD(Frame, cut, data, interface, link_type, number, source, time)                                              \
    RECORD(EapPacket, attributes, code, fault, identifier, mac_offset, raw, subtype, type, whole)                     \
    RECORD(Leg, awaits_verdict, carrier, client, reaches_peer, route, server, station, user_name, went_on)            \
    RECORD(Recent, _born, _old, _size, _young)                                                                        \
    RECORD(Dialogue, awaits, ended, last_eap, last_identifier, leg, peer, run, servers_turn, state, time)             \
    RECORD(Request, authenticator, dialogue, previous, reply_authenticator, sent_again)                               \
    RECORD(Dialogues, by_peer, by_socket, by_state, requests, secret_fits)                                            \
    RECORD(Secrets, _message, _response, given)                                                                       \
    RECORD(Run, is_open, leg, packets, secret, secrets, socket)                                                       \
    RECORD(Follower, _known, _secrets)                                                                                \
    RECORD(Track, _messages, begun, closed, ended, has_content, held, is_shared, leg, marks, number, orders,          \
           restarted, run, touched)                                                                                   \
    RECORD(Tracker, _by_mark, _clock, _ended, _has_cards, _held, _messages, _most_open, _next_look, _open, _overfull, \
           _sessions, _unnumbered, _warn, _was_crowded, hss, latest)                                                  \
    RECORD(Outline, asks_again, checkcodes, frames, inner, outer, rands, shape)                                       \
    RECORD(Proven, counter, is_delivered, keys, next_pseudonym, next_reauth_id)

typedef PyObject *Ref;

#define DECLARE(Name, ...) \
    typedef struct {       \
        PyObject_HEAD      \
        Ref __VA_ARGS__;   \
    } Name;                \
    extern PyTypeObject *Name##_type;
EACH_RECORD(DECLARE)

/* Whether each class among the constants that is listed above is as listed. */
bool adopt_records(PyObject *context);

#define IS(Name, object) (Name##_type && PyObject_TypeCheck(object, Name##_type))

/* Takes over the references to all fields, and gives NULL if one is NULL. */
#define NEW(Name, ...) new_record(Name##_type, (PyObject *)&(Name){__VA_ARGS__})
PyObject *new_record(PyTypeObject *type, PyObject *fields);

#define SET(field, value) Py_SETREF(field, Py_NewRef(value))

/* As SET, but takes over a new reference, which may be NULL. */
static inline bool set_new(Ref *field, PyObject *value) {
    if (value) Py_SETREF(*field, value);
    return value != NULL;
}

static inline PyObject *or_null(PyObject *object) { return object == Py_None ? NULL : object; }

static inline double seconds_of(PyObject *time) { return time == Py_None ? 0.0 : PyFloat_AsDouble(time); }

/* The fields of `Packet` in radius_run.py. */
enum { PACKET_RADIUS, PACKET_EAP, PACKET_SOURCE, PACKET_NUMBER, PACKET_TIME, PACKET_INTERFACE, PACKET_FIELDS };
