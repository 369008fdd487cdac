/* The kernels of dissect/protocols/diameter/packet.py. */
#include "kernels.h"

enum { VERSION = 1, HEADER = 20, REQUEST_BIT = 0x80, AVP_HEADER = 8, VENDOR_AVP_HEADER = 12, VENDOR_BIT = 0x80 };

static unsigned long word_at(const uint8_t *at) { return (unsigned long)be16(at) << 16 | be16(at + 2); }

static Py_ssize_t length_of(const uint8_t *avp) { return word_at(avp + 4) & 0xFFFFFF; }

static Py_ssize_t header_of(const uint8_t *avp) { return avp[4] & VENDOR_BIT ? VENDOR_AVP_HEADER : AVP_HEADER; }

static Py_ssize_t padded(Py_ssize_t length) { return (length + 3) & ~(Py_ssize_t)3; }

/* 0 if it cannot be read, which leaves the rest to Python. */
static Py_ssize_t limit(PyObject *limits, const char *name) {
    PyObject *value = PyObject_GetAttrString(limits, name);
    Py_ssize_t most = value ? PyLong_AsSsize_t(value) : -1;
    Py_XDECREF(value);
    if (most < 0) PyErr_Clear();
    return Py_MAX(most, 0);
}

/* They add up, and none starts as a message does. */
static bool are_sound(Span data, Py_ssize_t start, Py_ssize_t left) {
    for (Py_ssize_t at = start; at < data.size; at += padded(length_of(data.at + at))) {
        const uint8_t *avp = data.at + at;
        if (left-- <= 0 || data.size - at < AVP_HEADER || avp[0] == VERSION || length_of(avp) < header_of(avp) ||
            length_of(avp) > data.size - at)
            return false;
    }
    return true;
}

static bool add_avp(PyObject *first, PyObject *repeats, const uint8_t *avp) {
    Py_ssize_t header = header_of(avp), kinds = PyDict_GET_SIZE(first);
    unsigned long long vendor = header == AVP_HEADER ? 0 : word_at(avp + AVP_HEADER);
    PyObject *key = PyLong_FromUnsignedLongLong(vendor << 32 | word_at(avp));
    PyObject *value = bytes_of(avp + header, length_of(avp) - header);
    bool done = key && value && PyDict_SetDefault(first, key, value) &&
                (PyDict_GET_SIZE(first) > kinds || append(repeats, PyTuple_Pack(2, key, value)));
    Py_XDECREF(key);
    Py_XDECREF(value);
    return done;
}

static PyObject *avps_in(PyObject *type, Span sound, Py_ssize_t start) {
    PyObject *first = PyDict_New(), *repeats = PyList_New(0);
    for (Py_ssize_t at = start; first && repeats && at < sound.size; at += padded(length_of(sound.at + at)))
        if (!add_avp(first, repeats, sound.at + at)) Py_CLEAR(first);
    return new_record(type, VALUES(first, repeats));
}

/* Constants: Avps, and LIMITS. */
static KERNEL(parse_avps) {
    Span data;
    Py_ssize_t start;
    if (!ARGUMENTS("bn", &data, &start) || !are_sound(data, start, limit(CONSTANT(1), "avps"))) LEAVE_TO_PYTHON;
    return avps_in(CONSTANT(0), data, start);
}

/* Constants: Avps, LIMITS, and DiameterPacket. */
static KERNEL(diameter_at) {
    Span data;
    Py_ssize_t start, searched;
    if (!ARGUMENTS("bnn", &data, &start, &searched) || start > data.size - HEADER || searched > data.size)
        LEAVE_TO_PYTHON;
    Span raw = {data.at + start, word_at(data.at + start) & 0xFFFFFF};
    if (raw.at[0] != VERSION || raw.size < HEADER || raw.size > data.size - start ||
        raw.size > limit(CONSTANT(1), "diameter_message_bytes") || !are_sound(raw, HEADER, limit(CONSTANT(1), "avps")))
        LEAVE_TO_PYTHON;
    PyObject *packet = new_record(
        CONSTANT(2), VALUES(PyBool_FromLong(raw.at[4] & REQUEST_BIT), PyLong_FromLong(word_at(raw.at + 4) & 0xFFFFFF),
                            PyLong_FromUnsignedLong(word_at(raw.at + 8)), bytes_of(raw.at + 12, 8),
                            avps_in(CONSTANT(0), raw, HEADER),
                            raw.size == data.size ? Py_NewRef(args[0]) : bytes_of(raw.at, raw.size)));
    return new_tuple(VALUES(packet, NONE, PyLong_FromSsize_t(start + raw.size)));
}

Listed diameter_kernels[] = {LISTED(parse_avps, false), LISTED(diameter_at, false), {{NULL}}};
