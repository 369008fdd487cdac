#pragma once
#include "kernels.h"

/* A NamedTuple, as `new_tuple` makes a plain one. */
static inline PyObject *new_tuple_of(PyObject *type, PyObject **values, Py_ssize_t count) {
    PyObject *tuple = PyType_GenericAlloc((PyTypeObject *)type, count);
#if PY_VERSION_HEX >= 0x030E0000
    if (tuple) ((PyTupleObject *)tuple)->ob_hash = -1; /* not worked out yet */
#endif
    for (Py_ssize_t i = 0; i < count; i++) {
        if (values[i] == NULL) Py_CLEAR(tuple);
        if (tuple) PyTuple_SET_ITEM(tuple, i, values[i]);
        else Py_XDECREF(values[i]);
    }
    return tuple;
}
