/* The kernels that make the many small records of a session. */
#include "records.h"

static bool has_items(PyObject *tuple, Py_ssize_t count) {
    return PyTuple_Check(tuple) && PyTuple_GET_SIZE(tuple) == count;
}

/* model/records.py */

static bool is_a_class(PyObject *type) {
    unsigned long flags = PyType_Check(type) ? ((PyTypeObject *)type)->tp_flags : 0;
    return flags & Py_TPFLAGS_HEAPTYPE && flags & Py_TPFLAGS_BASETYPE && !(flags & Py_TPFLAGS_IS_ABSTRACT);
}

static KERNEL(named_tuple) {
    if (keywords || count != 2 || !is_a_class(args[0]) ||
        !PyType_FastSubclass((PyTypeObject *)args[0], Py_TPFLAGS_TUPLE_SUBCLASS) || !PyTuple_CheckExact(args[1]))
        LEAVE_TO_PYTHON;
    PyObject *tuple = PyType_GenericAlloc((PyTypeObject *)args[0], PyTuple_GET_SIZE(args[1]));
    for (Py_ssize_t i = 0; tuple && i < PyTuple_GET_SIZE(tuple); i++)
        PyTuple_SET_ITEM(tuple, i, Py_NewRef(PyTuple_GET_ITEM(args[1], i)));
    return tuple;
}

static KERNEL(frozen_record) {
    if (keywords || count != 3 || !is_a_class(args[0]) || ((PyTypeObject *)args[0])->tp_base != &PyBaseObject_Type ||
        !PyTuple_CheckExact(args[1]) || !has_items(args[2], PyTuple_GET_SIZE(args[1])))
        LEAVE_TO_PYTHON;
    PyObject *record = PyType_GenericAlloc((PyTypeObject *)args[0], 0);
    for (Py_ssize_t i = 0; record && i < PyTuple_GET_SIZE(args[1]); i++)
        if (PyObject_GenericSetAttr(record, PyTuple_GET_ITEM(args[1], i), PyTuple_GET_ITEM(args[2], i)) < 0)
            Py_CLEAR(record);
    return record;
}

/* model/messages.py */

static KERNEL(first_of) {
    if (keywords || count != 2 || !is_a_class(args[0]) || !(PyList_CheckExact(args[1]) || PyTuple_CheckExact(args[1])))
        LEAVE_TO_PYTHON;
    for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(args[1]); i++) {
        PyObject *one = PySequence_Fast_GET_ITEM(args[1], i);
        if (PyObject_TypeCheck(one, (PyTypeObject *)args[0])) return Py_NewRef(one);
    }
    return NONE;
}

/* model/verdicts.py */

static PyObject *new_check(PyObject *type, PyObject *place, PyObject *name, PyObject *verdict) {
    PyObject **parts = &PyTuple_GET_ITEM(place, 0);
    return new_tuple_of(type, VALUES(Py_NewRef(name), Py_NewRef(verdict), Py_NewRef(parts[0]), Py_NewRef(parts[1]),
                                     Py_NewRef(parts[2])));
}

/* Constant: Check. */
static KERNEL(check_at) {
    if (keywords || count != 3 || !has_items(args[0], 3)) LEAVE_TO_PYTHON;
    return new_check(CONSTANT(0), args[0], args[1], args[2]);
}

/* schemas/identity.py */

static PyObject *text_of(Span ascii) { return PyUnicode_DecodeASCII((const char *)ascii.at, ascii.size, NULL); }

static bool is_among(uint8_t character, const char *set) { return character && strchr(set, character); }

/* For an IMSI of 15 digits after the method's, and for an issued name of letters and digits.
   Constants: Nai, `_operator_in`, the kinds PERMANENT and OTHER, and the kinds by their first digit. */
static KERNEL(parse_nai) {
    if (keywords || count != 1 || !PyUnicode_CheckExact(args[0]) || !PyUnicode_IS_COMPACT_ASCII(args[0]))
        LEAVE_TO_PYTHON;
    Span identity = {PyUnicode_1BYTE_DATA(args[0]), PyUnicode_GET_LENGTH(args[0])}, name = {identity.at, 0};
    Py_ssize_t digits = 0;
    while (name.size < identity.size && Py_ISALNUM(name.at[name.size])) digits += Py_ISDIGIT(name.at[name.size++]) != 0;
    Span realm = after(identity, Py_MIN(name.size + 1, identity.size));
    if (identity.size > 255 || name.size < 16 || (name.size < identity.size && name.at[name.size] != '@') ||
        memchr(realm.at, '@', realm.size))
        LEAVE_TO_PYTHON;
    bool is_permanent = is_among(name.at[0], "016");
    if (is_permanent && (digits != 16 || name.size != 16)) LEAVE_TO_PYTHON;

    PyObject *realm_text = text_of(realm), *first = text_of(slice(name, 0, 1)), *nai = NULL;
    PyObject *operator_ = realm_text && first ? PyObject_CallOneArg(CONSTANT(1), realm_text) : NULL;
    if (operator_) {
        PyObject *issued = PyDict_GetItem(CONSTANT(4), first);
        nai = new_record(CONSTANT(0),
                         VALUES(Py_NewRef(is_permanent ? CONSTANT(2)
                                          : issued     ? issued
                                                       : CONSTANT(3)),
                                text_of(name), Py_NewRef(realm.size ? realm_text : Py_None), NONE,
                                is_permanent ? text_of(after(name, 1)) : NONE,
                                Py_NewRef(PyTuple_GET_ITEM(operator_, 0)), Py_NewRef(PyTuple_GET_ITEM(operator_, 1))));
    }
    Py_XDECREF(realm_text);
    Py_XDECREF(first);
    Py_XDECREF(operator_);
    return nai;
}

/* auth/methods/eap/turn.py */

enum { AT_RAND = 1, AT_PADDING = 6, AT_NEXT_PSEUDONYM = 132, AT_NEXT_REAUTH_ID, AT_CHECKCODE };
enum { MOST_STEPS = 32, MOST_ATTRIBUTES = 32, HEADER = 4 };

/* -1 for anything but a number that fits a byte. */
static int byte_in(PyObject *number) {
    int overflows;
    long value = PyLong_Check(number) ? PyLong_AsLongAndOverflow(number, &overflows) : -1;
    return value >= 0 && value <= 255 ? (int)value : -1;
}

static uint8_t detail(int kind, Span value) {
    if (kind == AT_RAND || kind == AT_CHECKCODE) return (uint8_t)(value.size / 4);
    if (kind != AT_PADDING && kind != AT_NEXT_PSEUDONYM && kind != AT_NEXT_REAUTH_ID) return 0;
    uint8_t bits = 0;
    for (Py_ssize_t i = 0; i < value.size; i++) bits |= value.at[i];
    return (bits != 0) | (bits >> 7) << 1 | (memchr(value.at, '@', value.size) != NULL) << 2;
}

/* Gives the end of what it wrote, or NULL. */
static uint8_t *put_attributes(uint8_t *out, PyObject *attributes) {
    PyObject *key, *value;
    if (!PyDict_CheckExact(attributes) || PyDict_GET_SIZE(attributes) > MOST_ATTRIBUTES) return NULL;
    *out++ = (uint8_t)PyDict_GET_SIZE(attributes);
    for (Py_ssize_t position = 0; PyDict_Next(attributes, &position, &key, &value);) {
        int kind = byte_in(key);
        if (kind < 0 || !PyBytes_CheckExact(value) || PyBytes_GET_SIZE(value) >= 1024) return NULL;
        *out++ = (uint8_t)kind;
        *out++ = detail(kind, span_of(value));
    }
    return out;
}

static uint8_t *put_step(uint8_t *out, PyObject *step) {
    if (!PyTuple_CheckExact(step) || PyTuple_GET_SIZE(step) != HEADER + 3) return NULL;
    PyObject **parts = &PyTuple_GET_ITEM(step, 0), *plaintext = parts[HEADER + 1], *secret = parts[HEADER + 2];
    for (int i = 0, byte; i < HEADER; i++, *out++ = (uint8_t)byte)
        if ((byte = byte_in(parts[i])) < 0) return NULL;
    if (plaintext != Py_None && !PyBytes_CheckExact(plaintext)) return NULL;
    *out++ = plaintext != Py_None && PyBytes_GET_SIZE(plaintext) > 0;
    if (!(out = put_attributes(out, parts[HEADER]))) return NULL;
    if (secret != Py_None) return put_attributes(out, secret);
    *out = 0;
    return out + 1;
}

static KERNEL(packed_layout) {
    uint8_t layout[MOST_STEPS * (HEADER + 3 + 4 * MOST_ATTRIBUTES)], *end = layout;
    if (keywords || count != 1 || !PyList_CheckExact(args[0]) || PyList_GET_SIZE(args[0]) > MOST_STEPS) LEAVE_TO_PYTHON;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(args[0]); i++)
        if (!(end = put_step(end, PyList_GET_ITEM(args[0], i)))) LEAVE_TO_PYTHON;
    return bytes_of(layout, end - layout);
}

/* auth/links/authenticators.py */

/* For a link on which each authenticator fits the same secret, or none does. Constants: Check, VERIFIED, UNCHECKED. */
static KERNEL(link_checks) {
    if (keywords || count != 1 || !PyList_CheckExact(args[0])) LEAVE_TO_PYTHON;
    PyObject *checks = PyList_New(0), *unfit = PyDict_New(), *secret = NULL;
    bool is_usual = true, is_made = checks && unfit;
    for (Py_ssize_t i = 0; is_usual && is_made && i < PyList_GET_SIZE(args[0]); i++) {
        PyObject *message = PyList_GET_ITEM(args[0], i);
        if (!(is_usual = has_items(message, 2))) break;
        PyObject *place = PyTuple_GET_ITEM(message, 0), *all = PyTuple_GET_ITEM(message, 1);
        is_usual = has_items(place, 3) && PyTuple_Check(all);
        for (Py_ssize_t j = 0; is_usual && is_made && j < PyTuple_GET_SIZE(all); j++) {
            if (!(is_usual = has_items(PyTuple_GET_ITEM(all, j), 3))) break;
            PyObject **one = &PyTuple_GET_ITEM(PyTuple_GET_ITEM(all, j), 0);
            secret = secret ? secret : one[2];
            if (!(is_usual = one[2] == secret && PyBool_Check(one[1]))) break;
            if (secret == Py_None && one[1] == Py_True) {
                PyObject *check = PyLong_FromSsize_t(PyList_GET_SIZE(checks)), *bearer = PyLong_FromSsize_t(i);
                is_made = check && bearer && PyDict_SetItem(unfit, check, bearer) == 0;
                Py_XDECREF(check);
                Py_XDECREF(bearer);
            }
            is_made =
                is_made && append(checks, new_check(CONSTANT(0), place, one[0], CONSTANT(secret == Py_None ? 2 : 1)));
        }
    }
    if (is_usual && is_made) return new_tuple(VALUES(checks, Py_NewRef(secret ? secret : Py_None), unfit));
    Py_XDECREF(checks);
    Py_XDECREF(unfit);
    if (!is_made) return NULL;
    LEAVE_TO_PYTHON;
}

/* report/jsonlines.py. Each of these gives the end of what it wrote, or NULL if Python is to write it. */

enum { LONGEST_JSON = 8192, LONGEST_NUMBER = 32 };

static char *put_text(char *out, const char *end, PyObject *text) {
    if (!PyUnicode_Check(text) || !PyUnicode_IS_ASCII(text)) return NULL;
    const uint8_t *at = PyUnicode_1BYTE_DATA(text), *last = at + PyUnicode_GET_LENGTH(text);
    if (end - out < 2 * (last - at) + 2) return NULL;
    for (*out++ = '"'; at < last; *out++ = (char)*at++) {
        if (*at < ' ' || *at > '~') return NULL;
        if (*at == '"' || *at == '\\') *out++ = '\\';
    }
    *out++ = '"';
    return out;
}

static char *put_value(char *out, const char *end, PyObject *value) {
    if (end - out < LONGEST_NUMBER) return NULL;
    if (value == Py_None) return (char *)memcpy(out, "null", 4) + 4;
    if (PyLong_CheckExact(value)) {
        int overflows;
        long number = PyLong_AsLongAndOverflow(value, &overflows), rest = number;
        if (number < 0) return NULL;
        while (out++, rest /= 10) continue;
        for (char *digit = out; *--digit = (char)('0' + number % 10), number /= 10;) continue;
        return out;
    }
    if (!PyFloat_CheckExact(value) || !isfinite(PyFloat_AS_DOUBLE(value))) return put_text(out, end, value);
    char *text = PyOS_double_to_string(PyFloat_AS_DOUBLE(value), 'r', 0, Py_DTSF_ADD_DOT_0, NULL);
    if (text == NULL) PyErr_Clear();
    out = text ? (char *)memcpy(out, text, strlen(text)) + strlen(text) : NULL;
    PyMem_Free(text);
    return out;
}

/* Rows mostly have the values of the row above, so what was written for those is copied. */
static char *put_rows(char *out, const char *end, PyObject *names, PyObject *rows) {
    enum { MOST_NAMES = 8 };
    struct {
        PyObject *value;
        char *start, *colon, *end;
    } above[MOST_NAMES] = {{NULL}};
    if (PyTuple_GET_SIZE(names) > MOST_NAMES) return NULL;
    for (Py_ssize_t row = 0; row < PyList_GET_SIZE(rows); row++) {
        if (!has_items(PyList_GET_ITEM(rows, row), PyTuple_GET_SIZE(names)) || out >= end) return NULL;
        if (row) *out++ = ',';
        *out++ = '{';
        for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(names); i++) {
            PyObject *value = PyTuple_GET_ITEM(PyList_GET_ITEM(rows, row), i);
            if (i) *out++ = ',';
            if (row) {
                Py_ssize_t size = (value == above[i].value ? above[i].end : above[i].colon + 1) - above[i].start;
                if (end - out < size) return NULL;
                memcpy(out, above[i].start, size);
                if (value == above[i].value) {
                    out += size;
                    continue;
                }
                above[i].start = out, out += size - 1;
            } else if (!(out = put_text(above[i].start = out, end, PyTuple_GET_ITEM(names, i)))) {
                return NULL;
            }
            *(above[i].colon = out) = ':';
            if (!(out = put_value(out + 1, end, value))) return NULL;
            above[i].value = value, above[i].end = out;
        }
        *out++ = '}';
    }
    return out;
}

static KERNEL(json_objects) {
    char text[LONGEST_JSON + 8], *out; /* with room for the punctuation after a last value */
    if (keywords || count != 2 || !PyTuple_CheckExact(args[0]) || !PyList_CheckExact(args[1]) ||
        !(out = put_rows(text + 1, text + LONGEST_JSON, args[0], args[1])))
        LEAVE_TO_PYTHON;
    *text = '[', *out++ = ']';
    return bytes_of((uint8_t *)text, out - text);
}

Listed record_kernels[] = {
    LISTED(named_tuple, false), LISTED(frozen_record, false), LISTED(first_of, false),
    LISTED(check_at, false),    LISTED(parse_nai, false),     LISTED(packed_layout, false),
    LISTED(link_checks, false), LISTED(json_objects, false),  {{NULL}},
};
