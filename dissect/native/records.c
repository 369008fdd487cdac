/* The kernels that make the many small records of a session. */
#include "records.h"

/* model/verdicts.py. Constant: Check. */
static KERNEL(check_at) {
    if (keywords || count != 3 || !PyTuple_Check(args[0]) || PyTuple_GET_SIZE(args[0]) != 3) LEAVE_TO_PYTHON;
    PyObject **place = &PyTuple_GET_ITEM(args[0], 0);
    return new_tuple_of(CONSTANT(0), VALUES(Py_NewRef(args[1]), Py_NewRef(args[2]), Py_NewRef(place[0]),
                                            Py_NewRef(place[1]), Py_NewRef(place[2])));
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

Listed record_kernels[] = {LISTED(check_at, false), LISTED(as_structs, false), {{NULL}}};
