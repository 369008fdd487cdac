/* What all kernels share. See __init__.py. */
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* `context` is a tuple: the Python function, then the constants that `kernel` was given. */
#define KERNEL(name) PyObject *name(PyObject *context, PyObject *const *args, Py_ssize_t count, PyObject *keywords)
#define CONSTANT(index) PyTuple_GET_ITEM(context, (index) + 1)
#define LEAVE_TO_PYTHON return PyObject_Vectorcall(PyTuple_GET_ITEM(context, 0), args, count, keywords)

typedef struct {
    const uint8_t *at;
    Py_ssize_t size;
} Span;

#define NOTHING ((Span){NULL, 0})

static inline Span span_of(PyObject *bytes) {
    return (Span){(const uint8_t *)PyBytes_AS_STRING(bytes), PyBytes_GET_SIZE(bytes)};
}

/* The caller has checked that 0 <= start <= end <= whole.size. */
static inline Span slice(Span whole, Py_ssize_t start, Py_ssize_t end) { return (Span){whole.at + start, end - start}; }

static inline Span after(Span whole, Py_ssize_t start) { return slice(whole, start, whole.size); }

/* Gives the end of what it wrote. */
static inline uint8_t *put_span(uint8_t *to, Span from) {
    return (uint8_t *)memcpy(to, from.at, from.size) + from.size;
}

static inline PyObject *bytes_of(const uint8_t *at, Py_ssize_t size) {
    return PyBytes_FromStringAndSize((const char *)at, size);
}

#define NONE Py_NewRef(Py_None)
#define YES Py_NewRef(Py_True)

static inline unsigned be16(const uint8_t *at) { return at[0] << 8 | at[1]; }

/* One letter for each argument: b for bytes as a Span, n for a Py_ssize_t that is not negative, o for any object. */
#define ARGUMENTS(letters, ...) (keywords == NULL && read_arguments(args, count, letters, __VA_ARGS__))
bool read_arguments(PyObject *const *args, Py_ssize_t count, const char *letters, ...);

/* These take over the references to their values, and give NULL if one is NULL. */
#define VALUES(...) (PyObject *[]){__VA_ARGS__}, sizeof((PyObject *[]){__VA_ARGS__}) / sizeof(PyObject *)
PyObject *new_tuple(PyObject **values, Py_ssize_t count);
PyObject *new_record(PyObject *type, PyObject **values, Py_ssize_t count);
bool append(PyObject *list, PyObject *value);

typedef struct {
    PyMethodDef method;
    bool needs_libcrypto;
} Listed;

#define LISTED(name, needs_libcrypto) \
    {{#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL | METH_KEYWORDS, NULL}, needs_libcrypto}

extern Listed bluetooth_kernels[], capture_kernels[], comp128_kernels[], crypto_kernels[], diameter_kernels[],
    eap_kernels[], field_kernels[], mobile_kernels[], nas_kernels[], net_kernels[], radius_kernels[], record_kernels[],
    sctp_kernels[], sifting_kernels[], text_kernels[];
