/* The kernels of dissect/net. Fragments, IPv6 extension headers and the rarer links are left to Python. */
#include "kernels.h"

enum { ETHERNET = 1, RAW_IP = 101, LINUX_COOKED = 113, LINUX_COOKED_V2 = 276 };
enum { IPV4 = 0x0800, IPV6 = 0x86DD, VLAN = 0x8100, TCP = 6, UDP = 17, SCTP = 132, UDP_HEADER = 8, TCP_HEADER = 20 };

/* The ethertype, or 0. `data` loses the link's header. */
static unsigned unwrap(Py_ssize_t link_type, Span *data) {
    Py_ssize_t start = link_type == ETHERNET ? 14 : link_type == LINUX_COOKED ? 16 : 20;
    if (data->size < start) return 0;
    if (link_type == RAW_IP) return data->at[0] >> 4 == 6 ? IPV6 : IPV4;
    if (link_type != ETHERNET && link_type != LINUX_COOKED && link_type != LINUX_COOKED_V2) return 0;
    unsigned ethertype = be16(data->at + (link_type == LINUX_COOKED_V2 ? 0 : start - 2));
    for (; ethertype == VLAN && data->size >= start + 4; start += 4) ethertype = be16(data->at + start + 2);
    *data = after(*data, start);
    return ethertype;
}

static unsigned long be32(const uint8_t *at) { return (unsigned long)be16(at) << 16 | be16(at + 2); }

static PyObject *flow_of(Span sender, Span receiver, const uint8_t *from_port, const uint8_t *to_port) {
    PyObject *flow = bytes_of(NULL, sender.size + receiver.size + 4);
    if (flow) {
        uint8_t *ports = put_span(put_span((uint8_t *)PyBytes_AS_STRING(flow), sender), receiver);
        memcpy(ports, to_port, 2);
        memcpy(ports + 2, from_port, 2);
    }
    return flow;
}

/* The fields that a Datagram and a Segment share. `header` starts with the two ports. */
#define PORTS_AND_FLOWS(sender, receiver, header)                                                                    \
    PyLong_FromLong(be16(header)), PyLong_FromLong(be16(header + 2)), flow_of(sender, receiver, header, header + 2), \
        flow_of(receiver, sender, header + 2, header)

/* Whether its Length field covers all of it. */
static bool is_usual_udp(Span udp) { return udp.size >= UDP_HEADER && be16(udp.at + 4) >= udp.size; }

static PyObject *datagram_of(PyObject *type, Span sender, Span receiver, Span udp) {
    PyObject *data = bytes_of(udp.at + UDP_HEADER, udp.size - UDP_HEADER);
    return new_record(type, VALUES(data, PyLong_FromLong(be16(udp.at + 4) - UDP_HEADER),
                                   PORTS_AND_FLOWS(sender, receiver, udp.at), Py_XNewRef(data)));
}

/* Constant: Datagram. */
static KERNEL(parse_udp) {
    Span sender, receiver, udp;
    if (!ARGUMENTS("bbb", &sender, &receiver, &udp) || !is_usual_udp(udp)) LEAVE_TO_PYTHON;
    return datagram_of(CONSTANT(0), sender, receiver, udp);
}

static bool are_usual_signs(PyObject *signs) {
    if (!PyTuple_Check(signs) || PyTuple_GET_SIZE(signs) != 3) return false;
    PyObject **field = &PyTuple_GET_ITEM(signs, 0);
    if (!PyFrozenSet_CheckExact(field[0]) || !PyBytes_CheckExact(field[1]) || !PyTuple_CheckExact(field[2]))
        return false;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(field[2]); i++) {
        PyObject *mark = PyTuple_GET_ITEM(field[2], i);
        if (!PyBytes_CheckExact(mark) || PyBytes_GET_SIZE(mark) < 2) return false;
    }
    return true;
}

static uint8_t last_of(Span mark) { return mark.at[mark.size - 1]; }

/* Marks that follow each other and end in the same byte share one search for that. */
static bool holds_a_mark(Span data, PyObject *marks) {
    const uint8_t *end = data.at + data.size;
    for (Py_ssize_t first = 0, next = 0; first < PyTuple_GET_SIZE(marks); first = next) {
        uint8_t last = last_of(span_of(PyTuple_GET_ITEM(marks, first)));
        while (next < PyTuple_GET_SIZE(marks) && last_of(span_of(PyTuple_GET_ITEM(marks, next))) == last) next++;
        for (const uint8_t *at = data.at; (at = memchr(at, last, end - at));) {
            at++;
            for (Py_ssize_t i = first; i < next; i++) {
                Span mark = span_of(PyTuple_GET_ITEM(marks, i));
                if (at - data.at >= mark.size && at[-2] == mark.at[mark.size - 2] &&
                    memcmp(at - mark.size, mark.at, mark.size) == 0)
                    return true;
            }
        }
    }
    return false;
}

/* Takes over the reference to `key`. After an error it is true. */
static bool is_among(PyObject *key, PyObject *container) {
    bool found = !key || PySequence_Contains(container, key);
    Py_XDECREF(key);
    return found;
}

static bool shows(const uint8_t *header, Span data, PyObject *signs) {
    PyObject *ports = PyTuple_GET_ITEM(signs, 0);
    Span starts = span_of(PyTuple_GET_ITEM(signs, 1));
    return (data.size && memchr(starts.at, data.at[0], starts.size)) ||
           is_among(PyLong_FromLong(be16(header)), ports) || is_among(PyLong_FromLong(be16(header + 2)), ports) ||
           holds_a_mark(data, PyTuple_GET_ITEM(signs, 2));
}

static bool starts_a_record(Span data) {
    return data.size >= 5 && data.at[0] >> 2 == 0x14 >> 2 && data.at[1] == 3 && data.at[2] <= 3 && data.at[3] <= 0x48;
}

/* Constants: IpPacket, Datagram, Segment, and the names of other TCP, of TLS and of other UDP. */
static KERNEL(innermost_in) {
    Span ip;
    PyObject *of_udp, *of_tcp, *followed;
    Py_ssize_t link_type, start, end, address_size;
    int protocol;
    if (!ARGUMENTS("nbooo", &link_type, &ip, &of_udp, &of_tcp, &followed)) LEAVE_TO_PYTHON;
    unsigned ethertype = unwrap(link_type, &ip);
    if (ethertype == IPV4 && ip.size >= 20 && ip.at[0] == 0x45 && !(be16(ip.at + 6) & 0x3FFF))
        start = 20, end = be16(ip.at + 2), address_size = 4, protocol = ip.at[9];
    else if (ethertype == IPV6 && ip.size >= 40 && (ip.at[6] == UDP || ip.at[6] == TCP || ip.at[6] == SCTP))
        start = 40, end = 40 + be16(ip.at + 4), address_size = 16, protocol = ip.at[6];
    else LEAVE_TO_PYTHON;
    if (end <= start) LEAVE_TO_PYTHON;
    Span receiver = slice(ip, start - address_size, start), sender = {receiver.at - address_size, address_size};
    Span payload = slice(ip, start, Py_MIN(end, ip.size));

    if (protocol == UDP) {
        if (!is_usual_udp(payload) || !are_usual_signs(of_udp)) LEAVE_TO_PYTHON;
        if (!shows(payload.at, after(payload, UDP_HEADER), of_udp)) return Py_NewRef(CONSTANT(5));
        return PyErr_Occurred() ? NULL : datagram_of(CONSTANT(1), sender, receiver, payload);
    }
    if (protocol != TCP)
        return new_record(CONSTANT(0), VALUES(bytes_of(sender.at, address_size), bytes_of(receiver.at, address_size),
                                              PyLong_FromLong(protocol), bytes_of(payload.at, payload.size),
                                              PyLong_FromSsize_t(end - start)));

    const uint8_t *tcp = payload.at;
    Py_ssize_t header = payload.size >= TCP_HEADER ? 4 * (tcp[12] >> 4) : 0;
    if (header < TCP_HEADER || header > payload.size || !are_usual_signs(of_tcp) || !PyDict_CheckExact(followed))
        LEAVE_TO_PYTHON;
    Span data = after(payload, header);
    if (!shows(tcp, data, of_tcp) &&
        !(PyDict_GET_SIZE(followed) && (is_among(flow_of(sender, receiver, tcp, tcp + 2), followed) ||
                                        is_among(flow_of(receiver, sender, tcp + 2, tcp), followed))))
        return Py_NewRef(starts_a_record(data) ? CONSTANT(4) : CONSTANT(3));
    if (PyErr_Occurred()) return NULL;
    return new_record(CONSTANT(2),
                      VALUES(bytes_of(data.at, data.size), PyLong_FromSsize_t(end - start - header),
                             PORTS_AND_FLOWS(sender, receiver, tcp), PyLong_FromUnsignedLong(be32(tcp + 4)),
                             PyLong_FromUnsignedLong(be32(tcp + 8)), PyLong_FromLong(tcp[13])));
}

Listed net_kernels[] = {LISTED(innermost_in, false), LISTED(parse_udp, false), {{NULL}}};
