/* The twins of dissect/schemas/eap_scan.py. A packet with a fault is left to Python, which words it. */
#include "eap.h"

#include "records.h"

/* The rules have a byte for each attribute and each size in words: see `_rules_for_the_twins`. */
enum { ALLOWED = 1, COUNTED = 2 };
static PyObject *rules, *mandatory;

#define EACH_ATTRIBUTE(each, all) \
    for (const uint8_t *each = (all).at; each < (all).at + (all).size; each += 4 * each[1])

PyObject *use_eap_rules(PyObject *module, PyObject *args) {
    PyObject *sizes, *needed;
    if (!PyArg_ParseTuple(args, "SO!", &sizes, &PyDict_Type, &needed)) return NULL;
    if (PyBytes_GET_SIZE(sizes) != 1 << 16) return PyErr_Format(PyExc_ValueError, "the rules are incomplete");
    Py_XSETREF(rules, Py_NewRef(sizes));
    Py_XSETREF(mandatory, Py_NewRef(needed));
    Py_RETURN_NONE;
}

bool are_sound(Span attributes) {
    uint64_t seen[4] = {0};
    Py_ssize_t position = 0;
    while (rules && position + 4 <= attributes.size) {
        const uint8_t *at = attributes.at + position;
        unsigned size = 4 * at[1], rule = span_of(rules).at[be16(at)];
        uint64_t bit = (uint64_t)1 << at[0] % 64;
        if (!size || !(rule & ALLOWED) || (rule & COUNTED && be16(at + 2) > size - 4) || seen[at[0] / 64] & bit)
            return false;
        seen[at[0] / 64] |= bit;
        position += size;
    }
    return position == attributes.size;
}

Span value_in(Span attributes, int kind) {
    EACH_ATTRIBUTE (each, attributes) {
        if (each[0] == kind) return (Span){each + 2, 4 * each[1] - 2};
    }
    return NOTHING;
}

static PyObject *attributes_of(Span data, Py_ssize_t position, Py_ssize_t *mac_offset) {
    PyObject *attributes = PyDict_New();
    EACH_ATTRIBUTE (each, after(data, position)) {
        PyObject *kind = PyLong_FromLong(each[0]), *value = bytes_of(each + 2, 4 * each[1] - 2);
        if (attributes && (!kind || !value || PyDict_SetItem(attributes, kind, value) < 0)) Py_CLEAR(attributes);
        Py_XDECREF(kind);
        Py_XDECREF(value);
        if (each[0] == AT_MAC) *mac_offset = each + 4 - data.at;
    }
    return attributes;
}

static TWIN(scan_attributes) {
    Span data;
    Py_ssize_t position, mac_offset = 0;
    if (!ARGUMENTS("bn", &data, &position) || position > data.size || !are_sound(after(data, position)))
        LEAVE_TO_PYTHON;
    PyObject *attributes = attributes_of(data, position, &mac_offset);
    return new_tuple(VALUES(attributes, PyLong_FromSsize_t(mac_offset), Py_NewRef(Py_None)));
}

static bool is_whole(Span packet) {
    if (packet.size < 4 || be16(packet.at + 2) != packet.size) return false;
    return packet.at[0] == SUCCESS || packet.at[0] == FAILURE ||
           ((packet.at[0] == REQUEST || packet.at[0] == RESPONSE) && packet.size > 4);
}

static int type_of(Span whole) { return whole.at[0] <= RESPONSE ? whole.at[4] : 0; }

static bool is_sim_based(Span whole) {
    return type_of(whole) == SIM || type_of(whole) == AKA || type_of(whole) == AKA_PRIME;
}

/* `mandatory` has the attributes that a message cannot do without, by its type, code and subtype. */
static bool is_complete(Span packet) {
    PyObject *message = PyLong_FromLong(packet.at[4] << 16 | packet.at[0] << 8 | packet.at[5]);
    PyObject *needed = message && mandatory ? PyDict_GetItem(mandatory, message) : NULL;
    if (message == NULL) PyErr_Clear();
    Py_XDECREF(message);
    for (Py_ssize_t i = 0; needed && i < PyBytes_GET_SIZE(needed); i++)
        if (!value_of(packet, span_of(needed).at[i]).at) return false;
    return needed != NULL;
}

bool is_sound_sim_based(Span packet) {
    return packet.size >= FIRST_ATTRIBUTE && is_whole(packet) && is_sim_based(packet) &&
           are_sound(after(packet, FIRST_ATTRIBUTE)) && is_complete(packet);
}

static TWIN(scan) {
    Span packet;
    if (!ARGUMENTS("b", &packet) || !is_whole(packet)) LEAVE_TO_PYTHON;
    bool sim_based = is_sim_based(packet);
    if (sim_based && !is_sound_sim_based(packet)) LEAVE_TO_PYTHON;
    Py_ssize_t mac_offset = 0;
    PyObject *attributes = attributes_of(packet, sim_based ? FIRST_ATTRIBUTE : packet.size, &mac_offset);
    return NEW(EapPacket, .raw = Py_NewRef(args[0]), .code = PyLong_FromLong(packet.at[0]),
               .identifier = PyLong_FromLong(packet.at[1]), .type = PyLong_FromLong(type_of(packet)),
               .subtype = PyLong_FromLong(sim_based ? packet.at[5] : 0), .attributes = attributes,
               .mac_offset = PyLong_FromSsize_t(mac_offset), .whole = Py_NewRef(Py_True), .fault = Py_NewRef(Py_None));
}

Listed eap_twins[] = {LISTED(scan_attributes, false), LISTED(scan, false), {{NULL}}};
