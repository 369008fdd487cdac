/* The kernel of dissect/net/sctp.py. */
#include "kernels.h"

enum { COMMON_HEADER = 12, DATA = 0, SACK = 3, DATA_HEADER = 16 };

static PyObject *number_at(const uint8_t *at) {
    return PyLong_FromUnsignedLong((unsigned long)be16(at) << 16 | be16(at + 2));
}

static PyObject *flow_between(Span sender, Span receiver, Span from_port, Span to_port) {
    PyObject *flow = bytes_of(NULL, sender.size + receiver.size + 4);
    uint8_t *to = flow ? (uint8_t *)PyBytes_AS_STRING(flow) : NULL;
    if (to) put_span(put_span(put_span(put_span(to, sender), receiver), from_port), to_port);
    return flow;
}

/* Constant: Chunk. */
static KERNEL(parse_sctp) {
    Span sender, receiver, packet;
    PyObject *frame;
    const uint8_t *sack = NULL;
    if (!ARGUMENTS("obbb", &frame, &sender, &receiver, &packet) || packet.size < COMMON_HEADER) LEAVE_TO_PYTHON;
    PyObject *chunks = PyList_New(0);
    for (Py_ssize_t at = COMMON_HEADER; chunks && at + 4 <= packet.size;) {
        const uint8_t *chunk = packet.at + at;
        Py_ssize_t length = be16(chunk + 2);
        if (length < 4 || at + length > packet.size) {
            Py_DECREF(chunks);
            LEAVE_TO_PYTHON;
        }
        if (chunk[0] == SACK && length >= 8) sack = chunk;
        if (chunk[0] == DATA && length >= DATA_HEADER &&
            !append(chunks, new_record(CONSTANT(0), VALUES(Py_NewRef(frame), PyLong_FromLong(chunk[1]),
                                                           number_at(chunk + 4), number_at(chunk + 12),
                                                           bytes_of(chunk + DATA_HEADER, length - DATA_HEADER)))))
            Py_CLEAR(chunks);
        at += (length + 3) & ~3;
    }
    Span from = slice(packet, 0, 2), to = slice(packet, 2, 4);
    return new_tuple(VALUES(flow_between(sender, receiver, from, to), flow_between(receiver, sender, to, from),
                            number_at(packet.at + 4), chunks, sack ? number_at(sack + 4) : NONE));
}

Listed sctp_kernels[] = {LISTED(parse_sctp, false), {{NULL}}};
