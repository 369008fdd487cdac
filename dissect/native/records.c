/* The kernels that make the many small records of a session. */
#include "records.h"

/* model/verdicts.py. Constant: Check. */
static KERNEL(check_at) {
    if (keywords || count != 3 || !PyTuple_Check(args[0]) || PyTuple_GET_SIZE(args[0]) != 3) LEAVE_TO_PYTHON;
    PyObject **place = &PyTuple_GET_ITEM(args[0], 0);
    return new_tuple_of(CONSTANT(0), VALUES(Py_NewRef(args[1]), Py_NewRef(args[2]), Py_NewRef(place[0]),
                                            Py_NewRef(place[1]), Py_NewRef(place[2])));
}

/* schemas/identity.py */

static PyObject *text_of(Span ascii) { return PyUnicode_DecodeASCII((const char *)ascii.at, ascii.size, NULL); }

static bool is_among(uint8_t character, const char *set) { return character && strchr(set, character); }

/* For an IMSI of 15 digits after the method's, and for an issued name of letters and digits.
   Constants: Nai, `_operator_in`, the kinds PERMANENT and OTHER, and the kinds by their first digit. */
static KERNEL(parse_nai) {
    if (keywords || count != 1 || !PyUnicode_CheckExact(args[0]) || !PyUnicode_IS_COMPACT_ASCII(args[0])) LEAVE_TO_PYTHON;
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
        nai = new_record(CONSTANT(0), VALUES(Py_NewRef(is_permanent ? CONSTANT(2) : issued ? issued : CONSTANT(3)),
                                             text_of(name), Py_NewRef(realm.size ? realm_text : Py_None), NONE,
                                             is_permanent ? text_of(after(name, 1)) : NONE,
                                             Py_NewRef(PyTuple_GET_ITEM(operator_, 0)),
                                             Py_NewRef(PyTuple_GET_ITEM(operator_, 1))));
    }
    Py_XDECREF(realm_text);
    Py_XDECREF(first);
    Py_XDECREF(operator_);
    return nai;
}

/* auth/methods/eap/turn.py */

enum { AT_RAND = 1, AT_CHECKCODE = 134, MOST_ATTRIBUTES = 64 };

static KERNEL(attribute_layout) {
    uint8_t layout[2 * MOST_ATTRIBUTES], *end = layout;
    PyObject *key, *value;
    if (keywords || count != 1 || !PyDict_CheckExact(args[0]) || PyDict_GET_SIZE(args[0]) > MOST_ATTRIBUTES) LEAVE_TO_PYTHON;
    for (Py_ssize_t position = 0; PyDict_Next(args[0], &position, &key, &value);) {
        int overflows;
        long kind = PyLong_Check(key) ? PyLong_AsLongAndOverflow(key, &overflows) : -1;
        if (kind < 0 || kind > 255 || !PyBytes_CheckExact(value) || PyBytes_GET_SIZE(value) >= 1024) LEAVE_TO_PYTHON;
        *end++ = (uint8_t)kind;
        *end++ = kind == AT_RAND || kind == AT_CHECKCODE ? (uint8_t)(PyBytes_GET_SIZE(value) / 4) : 0;
    }
    return bytes_of(layout, end - layout);
}

/* report/jsonlines.py */
static KERNEL(as_structs) {
    if (keywords || count != 2 || !PyList_CheckExact(args[1])) LEAVE_TO_PYTHON;
    PyObject *structs = PyList_GetSlice(args[1], 0, PY_SSIZE_T_MAX);
    for (Py_ssize_t i = 0; structs && i < PyList_GET_SIZE(structs); i++) {
        PyObject *values = PyList_GET_ITEM(structs, i);
        if (!PyTuple_Check(values)) {
            Py_DECREF(structs);
            LEAVE_TO_PYTHON;
        }
        PyObject *made = PyObject_Vectorcall(args[0], &PyTuple_GET_ITEM(values, 0), PyTuple_GET_SIZE(values), NULL);
        if (made == NULL || PyList_SetItem(structs, i, made) < 0) Py_CLEAR(structs);
    }
    return structs;
}

Listed record_kernels[] = {
    LISTED(check_at, false),
    LISTED(parse_nai, false),
    LISTED(attribute_layout, false),
    LISTED(as_structs, false),
    {{NULL}},
};
