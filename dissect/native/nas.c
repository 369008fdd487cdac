/* The kernels of dissect/protocols/nas/ran.py and dissect/schemas/nas_scan.py. */
#include "kernels.h"

/* ran.py */

enum { RAN_ID, ID_PAIR, NAS, LOCATION, KEY, BEARERS, WANTED };

static const long ELEMENT_IDS[2][WANTED] = {{8, 99, 26, 67, 73, 24}, {85, 114, 38, 121, 94, -1}};

/* As a slice in Python, which may reach past the end. */
static Span within(Span whole, Py_ssize_t start, Py_ssize_t end) {
    end = Py_MIN(end, whole.size);
    return slice(whole, Py_MIN(start, end), end);
}

/* Moves `at` to the value behind a length of aligned PER, and gives its size; -1 if there is no such length. */
static Py_ssize_t size_at(Span data, Py_ssize_t *at) {
    if (*at < data.size && data.at[*at] < 0x80) return data.at[(*at)++];
    if (*at + 2 > data.size || data.at[*at] >= 0xC0) return -1;
    *at += 2;
    return be16(data.at + *at - 2) & 0x3FFF;
}

static bool find_elements(Span pdu, const long *ids, Span *found) {
    Py_ssize_t at = 3, size = size_at(pdu, &at), end = at + size;
    if (size < 3 || end > pdu.size) return false;
    int left = be16(pdu.at + at + 1);
    for (at += 3; left--; at += size) {
        Py_ssize_t element = at;
        at += 3;
        if ((size = size_at(pdu, &at)) < 0 || at + size > end) return false;
        for (int i = 0; i < WANTED; i++)
            if (be16(pdu.at + element) == ids[i]) found[i] = slice(pdu, at, at + size);
    }
    return true;
}

/* NOTHING if there is none. */
static Span ue_in(const Span *found, bool is_ngap) {
    Span pair = found[ID_PAIR];
    if (found[RAN_ID].size) return after(found[RAN_ID], 1);
    if (!pair.size || pair.at[0] & 0xC0) return NOTHING;
    Span value = within(pair, 2 + (is_ngap ? pair.at[0] >> 1 & 7 : pair.at[0] >> 2 & 3), pair.size);
    return value.size ? within(value, 1, 2 + (value.at[0] >> 6)) : NOTHING;
}

static Span nas_in_bearers(Span bearers) {
    Py_ssize_t start = 4, size = size_at(bearers, &start), end = start + size;
    for (Py_ssize_t at = start + 8; size >= 0 && at < Py_MIN(end, start + 80) - 2 && at < bearers.size; at++) {
        Py_ssize_t value = at, length = size_at(bearers, &value);
        if (length < 0 || value + length != end) continue;
        if (value >= bearers.size) break;
        if (memchr("\x07\x17\x27", bearers.at[value], 3)) return within(bearers, value, end);
    }
    return NOTHING;
}

static Span plmn_in(Span location, bool is_ngap) {
    if (!location.size || (is_ngap && location.at[0] >> 6 > 1)) return NOTHING;
    Py_ssize_t at = is_ngap ? 8 + (location.at[0] >> 6) : 1;
    return within(location, at, at + 3);
}

static KERNEL(parse_ran) {
    Span pdu, found[WANTED] = {{0}};
    Py_ssize_t is_ngap;
    if (!ARGUMENTS("bn", &pdu, &is_ngap) || is_ngap > 1 || !find_elements(pdu, ELEMENT_IDS[is_ngap], found))
        LEAVE_TO_PYTHON;
    Span ue = ue_in(found, is_ngap), nas = found[NAS], plmn = plmn_in(found[LOCATION], is_ngap), key = found[KEY];
    unsigned long long number = 0;
    if (ue.size > 8) LEAVE_TO_PYTHON;
    for (Py_ssize_t i = 0; i < ue.size; i++) number = number << 8 | ue.at[i];
    nas = nas.size ? within(nas, 1 + (nas.at[0] >> 7), nas.size) : nas_in_bearers(found[BEARERS]);
    return new_tuple(VALUES(ue.at ? PyLong_FromUnsignedLongLong(number) : NONE, bytes_of(nas.at, nas.size),
                            bytes_of(plmn.at, plmn.size), key.at ? bytes_of(key.at, key.size) : NONE));
}

/* nas_scan.py */

enum { EMM = 0x07, FIVE_GMM = 0x7E, RAND = 0x21, EPS_ALGORITHMS = 0x57 };

static KERNEL(split_nas) {
    Span raw;
    int header = 0, start = 0;
    if (!ARGUMENTS("b", &raw)) LEAVE_TO_PYTHON;
    if (raw.size > 7 && raw.at[0] == FIVE_GMM) header = raw.at[1] & 0x0F, start = 7;
    else if (raw.size > 6 && (raw.at[0] & 0x0F) == EMM) header = raw.at[0] >> 4, start = 6;
    if (header == 0 || header > 4) header = start = 0;
    return new_tuple(VALUES(PyLong_FromLong(header), PyLong_FromLong(start)));
}

static KERNEL(type_of) {
    Span plain;
    if (!ARGUMENTS("b", &plain)) LEAVE_TO_PYTHON;
    if (plain.size >= 2 && plain.at[0] == EMM) return PyLong_FromLong(plain.at[1]);
    return PyLong_FromLong(plain.size >= 3 && plain.at[0] == FIVE_GMM && plain.at[1] <= 4 ? plain.at[2] : 0);
}

/* NOTHING unless it lies within `data`. */
static Span value_at(Span data, Py_ssize_t at, Py_ssize_t width) {
    if (at > data.size - width) return NOTHING;
    Py_ssize_t start = at + width, end = start + (width == 1 ? data.at[at] : be16(data.at + at));
    return end <= data.size ? slice(data, start, end) : NOTHING;
}

static KERNEL(nas_value) {
    Span data, value;
    Py_ssize_t at, width;
    if (!ARGUMENTS("bnn", &data, &at, &width) || width < 1 || width > 2 || !(value = value_at(data, at, width)).at)
        LEAVE_TO_PYTHON;
    return bytes_of(value.at, value.size);
}

static KERNEL(optional_elements) {
    Span data;
    Py_ssize_t at;
    if (!ARGUMENTS("bn", &data, &at)) LEAVE_TO_PYTHON;
    PyObject *found = PyDict_New();
    while (found && at < data.size) {
        int tag = data.at[at++], size = tag == RAND ? 16 : tag == EPS_ALGORITHMS;
        if (tag & 0x80) continue;
        Span value = size ? within(data, at, at + size) : value_at(data, at, tag >> 4 == 7 ? 2 : 1);
        if (!value.at) {
            Py_DECREF(found);
            LEAVE_TO_PYTHON;
        }
        at = value.at + value.size - data.at;
        PyObject *key = PyLong_FromLong(tag), *copy = bytes_of(value.at, value.size);
        if (!key || !copy || !PyDict_SetDefault(found, key, copy)) Py_CLEAR(found);
        Py_XDECREF(key);
        Py_XDECREF(copy);
    }
    return found;
}

Listed nas_kernels[] = {LISTED(parse_ran, false), LISTED(split_nas, false),         LISTED(type_of, false),
                        LISTED(nas_value, false), LISTED(optional_elements, false), {{NULL}}};
