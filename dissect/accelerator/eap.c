/* The twins of dissect/schemas/eap_scan.py. A packet with a fault is left to Python, which words it. */
#include "twins.h"

enum { REQUEST = 1, RESPONSE, SUCCESS, FAILURE };
enum { SIM = 18, AKA = 23, AKA_PRIME = 50, REAUTHENTICATION = 13, FIRST_ATTRIBUTE = 8 };
enum { AT_RAND = 1, AT_NONCE_MT = 7, AT_MAC = 11, AT_IV = 129 };

/* The rules have a byte for each attribute and each size in words: see `_rules_for_the_twins`. */
enum { ALLOWED = 1, COUNTED = 2 };

#define EACH_ATTRIBUTE(each, data, position) \
    for (const uint8_t *each = (data).at + (position); each < (data).at + (data).size; each += 4 * each[1])

/* Whether no attribute has a fault or repeats. Only then may EACH_ATTRIBUTE go through them. */
static bool are_sound(Span data, Py_ssize_t position, PyObject *rules) {
    bool seen[256] = {false};
    while (position + 4 <= data.size) {
        const uint8_t *at = data.at + position;
        unsigned size = 4 * at[1], rule = span_of(rules).at[be16(at)];
        if (!size || !(rule & ALLOWED) || (rule & COUNTED && be16(at + 2) > size - 4) || seen[at[0]]) return false;
        seen[at[0]] = true;
        position += size;
    }
    return position == data.size;
}

static PyObject *attributes_of(Span data, Py_ssize_t position, Py_ssize_t *mac_offset) {
    PyObject *attributes = PyDict_New();
    EACH_ATTRIBUTE(each, data, position) {
        PyObject *kind = PyLong_FromLong(each[0]), *value = bytes_of(each + 2, 4 * each[1] - 2);
        if (attributes && (!kind || !value || PyDict_SetItem(attributes, kind, value) < 0)) Py_CLEAR(attributes);
        Py_XDECREF(kind);
        Py_XDECREF(value);
        if (each[0] == AT_MAC) *mac_offset = each + 4 - data.at;
    }
    return attributes;
}

/* Constants: the rules. */
static TWIN(scan_attributes) {
    Span data;
    Py_ssize_t position, mac_offset = 0;
    if (!ARGUMENTS("bn", &data, &position) || position > data.size || !are_sound(data, position, CONSTANT(0)))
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

static bool is_sim_based(Span whole) { return type_of(whole) == SIM || type_of(whole) == AKA || type_of(whole) == AKA_PRIME; }

/* `mandatory` has the attributes that a message cannot do without, by its type, code and subtype. */
static bool is_complete(Span packet, PyObject *mandatory) {
    PyObject *message = PyLong_FromLong(packet.at[4] << 16 | packet.at[0] << 8 | packet.at[5]);
    PyObject *needed = message ? PyDict_GetItem(mandatory, message) : NULL;
    Py_XDECREF(message);
    PyErr_Clear();
    if (needed == NULL) return false;
    Span kinds = span_of(needed);
    EACH_ATTRIBUTE(each, packet, FIRST_ATTRIBUTE) kinds.size -= memchr(kinds.at, each[0], PyBytes_GET_SIZE(needed)) != NULL;
    return kinds.size == 0;
}

/* Constants: the rules, the mandatory attributes, and the layout of EapPacket. */
static TWIN(scan) {
    Span packet;
    if (!ARGUMENTS("b", &packet) || !is_whole(packet)) LEAVE_TO_PYTHON;
    bool sim_based = is_sim_based(packet);
    if (sim_based && !(are_sound(packet, FIRST_ATTRIBUTE, CONSTANT(0)) && is_complete(packet, CONSTANT(1)))) LEAVE_TO_PYTHON;
    Py_ssize_t mac_offset = 0;
    PyObject *attributes = attributes_of(packet, sim_based ? FIRST_ATTRIBUTE : packet.size, &mac_offset);
    return new_record(CONSTANT(2),
                      VALUES(Py_NewRef(args[0]), PyLong_FromLong(packet.at[0]), PyLong_FromLong(packet.at[1]),
                             PyLong_FromLong(type_of(packet)), PyLong_FromLong(sim_based ? packet.at[5] : 0), attributes,
                             PyLong_FromSsize_t(mac_offset), Py_NewRef(Py_True), Py_NewRef(Py_None)));
}

Listed eap_twins[] = {LISTED(scan_attributes, false), LISTED(scan, false), {{NULL}}};
