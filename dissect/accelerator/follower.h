#pragma once
#include "records.h"

/* The fields of `Orderly` in glance.py, and the constants of `skim`. */
enum { RAW, EAP, AUTHENTICATOR, SEAL_AT, SOCKET, REQUEST_KEY, STATE_KEY, USER_NAME_SENT, CALLER };
enum {
    GLANCE,
    WIRED_LINKS,
    OTHER_TCP,
    DUE,
    CARRIER,
    LINK_OF,
    GENERATION_SECONDS,
    LONGEST_RUN,
    LATEST_RETRY_SECONDS,
    MOST_ENDED,
    MARKS_OF,
    SCAN
};

/* `Follower.request` or `Follower.reply`. */
PyObject *follow_packet(PyObject *context, Follower *follower, Frame *frame, PyObject *orderly);
