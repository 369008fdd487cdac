#include "records.h"

#include <structmember.h>

#define DEFINE(Name, ...) PyTypeObject *Name##_type;
EACH_RECORD(DEFINE)

#define DESCRIBE(Name, ...) {#Name, #__VA_ARGS__, sizeof(Name), &Name##_type},
static const struct {
    const char *name, *fields;
    Py_ssize_t size;
    PyTypeObject **type;
} records[] = {EACH_RECORD(DESCRIBE)};

static bool has_fields(PyTypeObject *type, const char *fields) {
    Py_ssize_t offset = sizeof(PyObject);
    for (PyMemberDef *slot = type->tp_members; slot && slot->name; slot++, offset += sizeof(Ref)) {
        size_t size = strcspn(fields, ",");
        if (slot->offset != offset || strlen(slot->name) != size || memcmp(slot->name, fields, size) != 0) return false;
        fields += size + strspn(fields + size, ", ");
    }
    return *fields == '\0';
}

bool adopt_records(PyObject *context) {
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(context); i++) {
        PyTypeObject *type = (PyTypeObject *)PyTuple_GET_ITEM(context, i);
        for (size_t j = 0; PyType_Check(type) && j < Py_ARRAY_LENGTH(records); j++) {
            if (strcmp(type->tp_name, records[j].name) != 0) continue;
            if (type->tp_basicsize != records[j].size || !has_fields(type, records[j].fields)) return false;
            Py_XSETREF(*records[j].type, (PyTypeObject *)Py_NewRef(type));
        }
    }
    return true;
}

PyObject *new_record(PyTypeObject *type, PyObject *fields) {
    Ref *values = (Ref *)(fields + 1);
    Py_ssize_t count = (type->tp_basicsize - sizeof(PyObject)) / sizeof(Ref), given = 0;
    while (given < count && values[given]) given++;
    PyObject *record = given == count ? type->tp_alloc(type, 0) : NULL;
    if (record) memcpy(record + 1, values, count * sizeof(Ref));
    else
        for (Py_ssize_t i = 0; i < count; i++) Py_XDECREF(values[i]);
    return record;
}
