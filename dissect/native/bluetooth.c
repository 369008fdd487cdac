/* The kernels of dissect/inputs/captures/hci.py, dissect/net/bluetooth and dissect/schemas/sap_scan.py. */
#include "kernels.h"

enum { H4 = 187, H4_WITH_DIRECTION = 201, MONITOR = 254, NOTE = 0, BTSNOOP_RECORD = 24 };

static uint32_t long_word(const uint8_t *at) { return (uint32_t)be16(at) << 16 | be16(at + 2); }

static PyObject *joined(Span first, Span second) {
    PyObject *both = bytes_of(NULL, first.size + second.size);
    if (both) put_span(put_span((uint8_t *)PyBytes_AS_STRING(both), first), second);
    return both;
}

static bool are_headers(PyObject *headers) {
    if (!PyTuple_CheckExact(headers) || (PyTuple_GET_SIZE(headers) != 0 && PyTuple_GET_SIZE(headers) != 4))
        return false;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(headers); i++)
        if (!PyBytes_CheckExact(PyTuple_GET_ITEM(headers, i))) return false;
    return true;
}

/* Constants: Frame, FrameAfterLoss, the last time, the longest packet, and the microseconds up to 1970. */
static KERNEL(btsnoop_frames) {
    Span buffer;
    PyObject *source, *headers;
    Py_ssize_t position, number, dropped;
    if (!ARGUMENTS("bnonon", &buffer, &position, &source, &number, &headers, &dropped) || !are_headers(headers))
        LEAVE_TO_PYTHON;
    bool is_monitor = PyTuple_GET_SIZE(headers) == 0;
    double last_time = PyLong_AsDouble(CONSTANT(2));
    int64_t longest = PyLong_AsLongLong(CONSTANT(3)), epoch = PyLong_AsLongLong(CONSTANT(4));

    PyObject *frames = PyList_New(0);
    while (frames && buffer.size - position >= BTSNOOP_RECORD) {
        const uint8_t *at = buffer.at + position;
        int64_t on_wire = long_word(at), captured = long_word(at + 4), drops = long_word(at + 12);
        int64_t ticks = (int64_t)((uint64_t)long_word(at + 16) << 32 | long_word(at + 20));
        if (captured > longest || !(captured || on_wire || ticks)) break;
        if (captured > buffer.size - position - BTSNOOP_RECORD) break;
        double seconds = ticks < epoch ? -1 : (double)(ticks - epoch) / 1e6;
        Span header = is_monitor ? (Span){at + 8, 4} : span_of(PyTuple_GET_ITEM(headers, at[11] & 3));
        PyObject *frame = new_record(
            CONSTANT(drops > dropped),
            VALUES(Py_NewRef(source), PyLong_FromSsize_t(++number),
                   seconds >= 0 && seconds <= last_time ? PyFloat_FromDouble(seconds) : NONE,
                   PyLong_FromLong(is_monitor ? MONITOR : H4_WITH_DIRECTION),
                   joined(header, (Span){at + BTSNOOP_RECORD, captured}), PyBool_FromLong(captured < on_wire)));
        if (!append(frames, frame)) Py_CLEAR(frames);
        position += BTSNOOP_RECORD + captured;
        dropped = drops;
    }
    return new_tuple(VALUES(frames, PyLong_FromSsize_t(position), PyLong_FromSsize_t(dropped)));
}

/* Constant: the packet type and the direction for each opcode of the monitor. */
static KERNEL(hci_packet_in) {
    Py_ssize_t link_type;
    Span data;
    if (!ARGUMENTS("nb", &link_type, &data)) LEAVE_TO_PYTHON;
    Py_ssize_t start = link_type == H4 ? 1 : link_type == MONITOR ? 4 : 5;
    if (data.size < start) LEAVE_TO_PYTHON;
    PyObject *kind, *sent;
    if (link_type == MONITOR) {
        PyObject *opcode = PyLong_FromLong(be16(data.at + 2));
        if (opcode == NULL) return NULL;
        PyObject *known = PyDict_GetItem(CONSTANT(0), opcode);
        Py_DECREF(opcode);
        kind = known ? Py_NewRef(PyTuple_GET_ITEM(known, 0)) : PyLong_FromLong(NOTE);
        sent = known ? Py_NewRef(PyTuple_GET_ITEM(known, 1)) : NONE;
    } else {
        kind = PyLong_FromLong(data.at[start - 1]);
        sent = link_type == H4 ? NONE : PyBool_FromLong(!(data.at[3] & 1));
    }
    return new_tuple(VALUES(bytes_of(data.at, link_type == MONITOR ? 2 : 0), kind, sent,
                            bytes_of(data.at + start, data.size - start)));
}

enum { SABM = 0x2F, UA = 0x63, DM = 0x0F, DISC = 0x43, UIH = 0xEF, POLL = 0x10 };

/* Constant: the table of the CRC. */
static KERNEL(parse_rfcomm) {
    Span frame;
    if (!ARGUMENTS("b", &frame)) LEAVE_TO_PYTHON;
    const uint8_t *at = frame.at, *table = span_of(CONSTANT(0)).at;
    if (frame.size < 4 || !(at[0] & 1)) return NONE;
    int kind = at[1] & ~POLL;
    if (kind != SABM && kind != UA && kind != DM && kind != DISC && kind != UIH) return NONE;
    Py_ssize_t header = at[2] & 1 ? 3 : 4, length = at[2] >> 1 | (at[2] & 1 ? 0 : at[3] << 7);
    Py_ssize_t credits = frame.size - header - length - 1, start = header + credits;
    if (credits != 0 && !(credits == 1 && at[1] == (UIH | POLL))) return NONE;
    uint8_t crc = 0xFF;
    for (Py_ssize_t i = 0; i < (kind == UIH ? 2 : start); i++) crc = table[crc ^ at[i]];
    if (at[frame.size - 1] != 0xFF - crc) return NONE;
    return new_tuple(VALUES(PyLong_FromLong(at[0] >> 2), PyBool_FromLong(at[0] & 2), PyLong_FromLong(kind),
                            bytes_of(at + start, length)));
}

enum { SAP_HEADER = 4 }; /* of a message, and of a parameter too */

static Py_ssize_t value_size(const uint8_t *parameter) { return be16(parameter + 2); }

static Py_ssize_t padded_size(const uint8_t *parameter) { return SAP_HEADER + ((value_size(parameter) + 3) & ~3); }

/* 0 if more bytes are needed. */
static Py_ssize_t whole_length(Span data) {
    if (data.size < SAP_HEADER) return 0;
    Py_ssize_t end = SAP_HEADER;
    for (int left = data.at[1]; left > 0; left--) {
        if (data.size - end < SAP_HEADER) return 0;
        end += padded_size(data.at + end);
    }
    return end <= data.size ? end : 0;
}

static KERNEL(message_length) {
    Span data;
    if (!ARGUMENTS("b", &data)) LEAVE_TO_PYTHON;
    Py_ssize_t length = whole_length(data);
    return length ? PyLong_FromSsize_t(length) : NONE;
}

static KERNEL(sap_values) {
    Span message;
    if (!ARGUMENTS("b", &message) || !whole_length(message)) LEAVE_TO_PYTHON;
    PyObject *values = PyDict_New();
    const uint8_t *at = message.at + SAP_HEADER;
    for (int left = message.at[1]; values && left > 0; left--, at += padded_size(at)) {
        PyObject *id = PyLong_FromLong(at[0]), *value = bytes_of(at + SAP_HEADER, value_size(at));
        if (!id || !value || !PyDict_SetDefault(values, id, value)) Py_CLEAR(values);
        Py_XDECREF(id);
        Py_XDECREF(value);
    }
    return values;
}

/* Constants: by message, the parameters of which it needs one, and those that it may have; by parameter, its size,
 * or 0 for any. */
static KERNEL(is_sap) {
    Span message;
    if (!ARGUMENTS("b", &message)) LEAVE_TO_PYTHON;
    if (message.size == 0 || whole_length(message) != message.size) Py_RETURN_FALSE;
    if (message.at[0] >= PyTuple_GET_SIZE(CONSTANT(0)) || be16(message.at + 2)) Py_RETURN_FALSE;
    Span needs = span_of(PyTuple_GET_ITEM(CONSTANT(0), message.at[0]));
    Span may_have = span_of(PyTuple_GET_ITEM(CONSTANT(1), message.at[0]));
    const uint8_t *sizes = span_of(CONSTANT(2)).at, *at = message.at + SAP_HEADER;
    bool seen[256] = {false};
    int needed = 0;
    for (int left = message.at[1]; left > 0; left--, at += padded_size(at)) {
        if (seen[at[0]] || at[1] || (sizes[at[0]] && sizes[at[0]] != value_size(at))) Py_RETURN_FALSE;
        seen[at[0]] = true;
        if (memchr(needs.at, at[0], needs.size)) needed++;
        else if (!memchr(may_have.at, at[0], may_have.size)) Py_RETURN_FALSE;
    }
    return PyBool_FromLong(needed == (needs.size > 0));
}

Listed bluetooth_kernels[] = {LISTED(btsnoop_frames, false),
                              LISTED(hci_packet_in, false),
                              LISTED(parse_rfcomm, false),
                              LISTED(message_length, false),
                              LISTED(sap_values, false),
                              LISTED(is_sap, false),
                              {{NULL}}};
