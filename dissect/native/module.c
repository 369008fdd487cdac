/* The module, and the helpers of kernels.h. */
#include "libcrypto.h"

bool read_arguments(PyObject *const *args, Py_ssize_t count, const char *letters, ...) {
    bool fits = count == (Py_ssize_t)strlen(letters);
    va_list targets;
    va_start(targets, letters);
    for (Py_ssize_t i = 0; fits && i < count; i++) {
        if (letters[i] == 'o') {
            *va_arg(targets, PyObject **) = args[i];
        } else if (letters[i] == 'b') {
            if ((fits = PyBytes_CheckExact(args[i]))) *va_arg(targets, Span *) = span_of(args[i]);
        } else {
            Py_ssize_t number = PyLong_Check(args[i]) ? PyLong_AsSsize_t(args[i]) : -1;
            if ((fits = number >= 0)) *va_arg(targets, Py_ssize_t *) = number;
            else PyErr_Clear();
        }
    }
    va_end(targets);
    return fits;
}

PyObject *new_tuple(PyObject **values, Py_ssize_t count) {
    PyObject *tuple = PyTuple_New(count);
    for (Py_ssize_t i = 0; i < count; i++) {
        if (values[i] == NULL) Py_CLEAR(tuple);
        if (tuple) PyTuple_SET_ITEM(tuple, i, values[i]);
        else Py_XDECREF(values[i]);
    }
    return tuple;
}

PyObject *new_record(PyObject *type, PyObject **values, Py_ssize_t count) {
    Py_ssize_t given = 0;
    while (given < count && values[given]) given++;
    PyObject *record = given == count ? PyObject_Vectorcall(type, values, count, NULL) : NULL;
    for (Py_ssize_t i = 0; i < count; i++) Py_XDECREF(values[i]);
    return record;
}

bool append(PyObject *list, PyObject *value) {
    bool done = value && PyList_Append(list, value) == 0;
    Py_XDECREF(value);
    return done;
}

static bool found_libcrypto;

static PyObject *use_libcrypto(PyObject *module, PyObject *beside) {
    PyObject *path = NULL;
    if (beside != Py_None && !PyUnicode_FSConverter(beside, &path)) return NULL;
    found_libcrypto = find_libcrypto(path ? PyBytes_AS_STRING(path) : NULL);
    Py_XDECREF(path);
    Py_RETURN_NONE;
}

static PyObject *has_libcrypto(PyObject *module, PyObject *unused) { return PyBool_FromLong(found_libcrypto); }

static PyObject *bind(PyObject *module, PyObject *args) {
    const char *name;
    PyObject *context;
    if (!PyArg_ParseTuple(args, "sO!", &name, &PyTuple_Type, &context)) return NULL;
    Listed *lists[] = {bluetooth_kernels, capture_kernels, comp128_kernels, crypto_kernels,  diameter_kernels,
                       eap_kernels,       field_kernels,   mobile_kernels,  nas_kernels,     net_kernels,
                       radius_kernels,    record_kernels,  sctp_kernels,    sifting_kernels, text_kernels};
    for (size_t i = 0; i < Py_ARRAY_LENGTH(lists); i++)
        for (Listed *kernel = lists[i]; kernel->method.ml_name; kernel++)
            if (strcmp(kernel->method.ml_name, name) == 0 && (found_libcrypto || !kernel->needs_libcrypto))
                return PyCFunction_New(&kernel->method, context);
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"use_libcrypto", use_libcrypto, METH_O, NULL},
    {"has_libcrypto", has_libcrypto, METH_NOARGS, NULL},
    {"bind", bind, METH_VARARGS, NULL},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModule_Create(&definition); }
