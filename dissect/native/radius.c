/* The kernels of dissect/protocols/radius/packet.py. */
#include "algorithms.h"

enum { ACCESS_REQUEST = 1, VENDOR_SPECIFIC = 26, MESSAGE_AUTHENTICATOR = 80 };
enum { MICROSOFT = 311, MPPE_SEND_KEY = 16, MPPE_RECV_KEY };

/* Whether an item of a type, a length and a value lies wholly at this position. */
static bool has_item(Span items, Py_ssize_t position) {
    return position + 2 <= items.size && items.at[position + 1] >= 2 && position + items.at[position + 1] <= items.size;
}

static bool find_mppe_values(Span radius, Span *recv_key, Span *send_key) {
    for (Py_ssize_t outer = RADIUS_HEADER; outer < radius.size; outer += radius.at[outer + 1]) {
        if (!has_item(radius, outer)) return false;
        Span vendor = slice(radius, outer + 2, outer + radius.at[outer + 1]);
        if (radius.at[outer] != VENDOR_SPECIFIC || vendor.size < 4 || be16(vendor.at) ||
            be16(vendor.at + 2) != MICROSOFT)
            continue;
        for (Py_ssize_t inner = 4; inner < vendor.size; inner += vendor.at[inner + 1]) {
            if (!has_item(vendor, inner)) return false;
            Span value = slice(vendor, inner + 2, inner + vendor.at[inner + 1]);
            if (vendor.at[inner] == MPPE_RECV_KEY && !recv_key->at) *recv_key = value;
            if (vendor.at[inner] == MPPE_SEND_KEY && !send_key->at) *send_key = value;
        }
    }
    return true;
}

static KERNEL(delivered_msk) {
    Span secret, accept, request_authenticator, recv_key = NOTHING, send_key = NOTHING;
    uint8_t plain[LONGEST_OUTPUT], msk[2 * LONGEST_OUTPUT], *end = msk;
    if (!ARGUMENTS("bbb", &secret, &accept, &request_authenticator) ||
        !find_mppe_values(accept, &recv_key, &send_key) || !is_usual_mppe_value(recv_key) ||
        !is_usual_mppe_value(send_key))
        LEAVE_TO_PYTHON;
    for (int half = 0; half < 2; half++) {
        Span key = open_mppe_value(plain, secret, request_authenticator, half ? send_key : recv_key);
        if (key.at) end = put_span(end, key);
    }
    return bytes_of(msk, end - msk);
}

/* Gives false if there is no memory. */
static bool add_value(PyObject **field, const uint8_t *item) {
    PyObject *value = bytes_of(item + 2, item[1] - 2);
    if (*field == Py_None) Py_SETREF(*field, value);
    else PyBytes_ConcatAndDel(field, value);
    return *field != NULL;
}

/* Constants: for each attribute its number among those that are kept, from 1, or else 0; RadiusPacket; and `scan`. */
static KERNEL(parse_radius) {
    enum { EAP = 8, FIRST_KEPT, FIELDS = FIRST_KEPT + 11 };
    Span radius, kept = span_of(CONSTANT(0));
    Py_ssize_t size, authenticator_at = 0;
    if (!ARGUMENTS("bn", &radius, &size) || radius.size < RADIUS_HEADER || be16(radius.at + 2) != radius.size ||
        size < radius.size)
        LEAVE_TO_PYTHON;
    for (Py_ssize_t at = RADIUS_HEADER; at < radius.size; at += radius.at[at + 1]) {
        if (!has_item(radius, at)) LEAVE_TO_PYTHON;
        if (radius.at[at] == MESSAGE_AUTHENTICATOR) {
            if (authenticator_at || radius.at[at + 1] != 18) LEAVE_TO_PYTHON;
            authenticator_at = at + 2;
        }
    }
    PyObject *fields[FIELDS] = {Py_NewRef(args[0]),
                                PyLong_FromLong(radius.at[0]),
                                PyLong_FromLong(radius.at[1]),
                                bytes_of(radius.at + 4, 16),
                                PyLong_FromSsize_t(authenticator_at),
                                YES,
                                Py_NewRef(Py_False),
                                NONE};
    for (int i = FIRST_KEPT; i < FIELDS; i++) fields[i] = NONE;
    for (Py_ssize_t at = RADIUS_HEADER; at < radius.size; at += radius.at[at + 1]) {
        int field = FIRST_KEPT - 1 + kept.at[radius.at[at]];
        if (field >= FIRST_KEPT && field < FIELDS && !add_value(fields + field, radius.at + at)) break;
    }
    PyObject *inside = fields[FIRST_KEPT];
    if (!PyErr_Occurred())
        fields[EAP] = inside != Py_None && PyBytes_GET_SIZE(inside) ? PyObject_CallOneArg(CONSTANT(2), inside) : NONE;
    return new_record(CONSTANT(1), fields, FIELDS);
}

/* Constants: each result in which no secret but the first fits, and the function that makes any. */
static KERNEL(authenticators_of) {
    enum { ABSENT = -3, UNTRIED, NO_SECRET };
    PyObject *secrets;
    Span radius, request_authenticator;
    Py_ssize_t offset;
    uint8_t out[16];
    if (!ARGUMENTS("bnbo", &radius, &offset, &request_authenticator, &secrets) || !PyTuple_CheckExact(secrets) ||
        radius.size < RADIUS_HEADER || (offset && (offset < RADIUS_HEADER || offset > radius.size - 16)))
        LEAVE_TO_PYTHON;
    Py_ssize_t unfit = PyTuple_GET_SIZE(secrets) && request_authenticator.size ? NO_SECRET : UNTRIED;
    Py_ssize_t response = radius.at[0] == ACCESS_REQUEST ? ABSENT : unfit, message = offset ? unfit : ABSENT;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(secrets); i++) {
        if (!PyBytes_CheckExact(PyTuple_GET_ITEM(secrets, i))) LEAVE_TO_PYTHON;
        Span secret = span_of(PyTuple_GET_ITEM(secrets, i));
        if (response == NO_SECRET) {
            compute_response_authenticator(out, secret, radius, request_authenticator);
            if (memcmp(out, radius.at + 4, 16) == 0) response = i;
        }
        if (message == NO_SECRET) {
            compute_message_authenticator(out, secret, radius, offset, request_authenticator);
            if (memcmp(out, radius.at + offset, 16) == 0) message = i;
        }
    }
    if (response <= 0 && message <= 0)
        return Py_NewRef(PyTuple_GET_ITEM(CONSTANT(0), (response - ABSENT) * (1 - ABSENT) + message - ABSENT));
    return new_record(CONSTANT(1), VALUES(PyLong_FromSsize_t(response), PyLong_FromSsize_t(message)));
}

Listed radius_kernels[] = {
    LISTED(parse_radius, false), LISTED(authenticators_of, true), LISTED(delivered_msk, true), {{NULL}}};
