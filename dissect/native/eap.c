/* The kernels of dissect/schemas/eap_scan.py. A packet with a fault is left to Python, which words it. */
#include "kernels.h"

enum { REQUEST = 1, RESPONSE, SUCCESS, FAILURE };
enum { NAK = 3, SIM = 18, AKA = 23, AKA_PRIME = 50, REAUTHENTICATION = 13 };
enum { FIRST_ATTRIBUTE = 8, SHORTEST_WITH_A_NONCE = 22, AT_RAND = 1, AT_NONCE_MT = 7, AT_MAC = 11, AT_IV = 129 };

/* The rules have a byte for each attribute and each size in words: see `_rules_for_the_kernels`. */
enum { ALLOWED = 1, COUNTED = 2 };

#define EACH_ATTRIBUTE(each, all) \
    for (const uint8_t *each = (all).at; each < (all).at + (all).size; each += 4 * each[1])

/* Whether no attribute has a fault or repeats. */
static bool are_sound(Span attributes, Span rules) {
    uint64_t seen[4] = {0};
    Py_ssize_t position = 0;
    while (rules.size == 1 << 16 && position + 4 <= attributes.size) {
        const uint8_t *at = attributes.at + position;
        unsigned size = 4 * at[1], rule = rules.at[be16(at)];
        uint64_t bit = (uint64_t)1 << at[0] % 64;
        if (!size || !(rule & ALLOWED) || (rule & COUNTED && be16(at + 2) > size - 4) || seen[at[0] / 64] & bit)
            return false;
        seen[at[0] / 64] |= bit;
        position += size;
    }
    return position == attributes.size;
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

/* Constant: the rules. */
static KERNEL(scan_attributes) {
    Span data;
    Py_ssize_t position, mac_offset = 0;
    if (!ARGUMENTS("bn", &data, &position) || position > data.size ||
        !are_sound(after(data, position), span_of(CONSTANT(0))))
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

static Span value_of(Span packet, int kind) {
    EACH_ATTRIBUTE (each, after(packet, FIRST_ATTRIBUTE)) {
        if (each[0] == kind) return (Span){each + 2, 4 * each[1] - 2};
    }
    return NOTHING;
}

static bool has_attribute(Span packet, int kind) { return value_of(packet, kind).at != NULL; }

/* `mandatory` has the attributes that a message cannot do without, by its type, code and subtype. */
static bool is_complete(Span packet, PyObject *mandatory) {
    PyObject *message = PyLong_FromLong(packet.at[4] << 16 | packet.at[0] << 8 | packet.at[5]);
    PyObject *needed = message ? PyDict_GetItem(mandatory, message) : NULL;
    if (message == NULL) PyErr_Clear();
    Py_XDECREF(message);
    for (Py_ssize_t i = 0; needed && i < PyBytes_GET_SIZE(needed); i++)
        if (!has_attribute(packet, span_of(needed).at[i])) return false;
    return needed != NULL;
}

static PyObject *randoms_in(PyObject *raw) {
    PyObject *randoms[1 + 1024 / 16];
    Py_ssize_t count = 0;
    Span packet = span_of(raw);
    if (is_sim_based(packet)) {
        Span rands = value_of(packet, AT_RAND), iv = value_of(packet, AT_IV);
        if (has_attribute(packet, AT_MAC) || has_attribute(packet, AT_NONCE_MT)) randoms[count++] = Py_NewRef(raw);
        for (Py_ssize_t at = 2; at + 16 <= rands.size; at += 16) randoms[count++] = bytes_of(rands.at + at, 16);
        if (!rands.at && iv.at && packet.at[5] == REAUTHENTICATION) randoms[count++] = bytes_of(iv.at, iv.size);
    } else if (packet.at[0] == RESPONSE && type_of(packet) > NAK && packet.size >= SHORTEST_WITH_A_NONCE) {
        randoms[count++] = Py_NewRef(raw);
    }
    return new_tuple(randoms, count);
}

/* Constants: the rules, the mandatory attributes, EapPacket, and the endings of Success and Failure. */
static KERNEL(scan) {
    Span packet;
    if (!ARGUMENTS("b", &packet) || !is_whole(packet)) LEAVE_TO_PYTHON;
    bool sim_based = is_sim_based(packet);
    if (sim_based &&
        (packet.size < FIRST_ATTRIBUTE || !are_sound(after(packet, FIRST_ATTRIBUTE), span_of(CONSTANT(0))) ||
         !is_complete(packet, CONSTANT(1))))
        LEAVE_TO_PYTHON;
    Py_ssize_t mac_offset = 0;
    PyObject *attributes = attributes_of(packet, sim_based ? FIRST_ATTRIBUTE : packet.size, &mac_offset);
    return new_record(
        CONSTANT(2),
        VALUES(Py_NewRef(args[0]), PyLong_FromLong(packet.at[0]), PyLong_FromLong(packet.at[1]),
               PyLong_FromLong(type_of(packet)), PyLong_FromLong(sim_based ? packet.at[5] : 0), attributes,
               PyLong_FromSsize_t(mac_offset), YES, NONE,
               packet.at[0] < SUCCESS ? NONE : Py_NewRef(CONSTANT(3 + packet.at[0] - SUCCESS)), randoms_in(args[0])));
}

static KERNEL(counted_value) {
    if (keywords || count != 2 || !PyDict_CheckExact(args[0]) || !PyLong_Check(args[1])) LEAVE_TO_PYTHON;
    PyObject *found = PyDict_GetItemWithError(args[0], args[1]);
    if (found == NULL) return PyErr_Occurred() ? NULL : NONE;
    if (!PyBytes_CheckExact(found) || PyBytes_GET_SIZE(found) < 2) LEAVE_TO_PYTHON;
    Span value = span_of(found);
    return bytes_of(value.at + 2, Py_MIN((Py_ssize_t)be16(value.at), value.size - 2));
}

Listed eap_kernels[] = {LISTED(counted_value, false), LISTED(scan_attributes, false), LISTED(scan, false), {{NULL}}};
