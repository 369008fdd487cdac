/* The kernels of dissect/inputs/captures/pcap.py and pcapng.py. */
#include "kernels.h"

enum { ENHANCED_PACKET = 6, ENHANCED_PACKET_HEADER = 28 };

static uint32_t word(const uint8_t *at, bool big_endian) {
    return big_endian ? (uint32_t)be16(at) << 16 | be16(at + 2)
                      : (uint32_t)at[3] << 24 | at[2] << 16 | at[1] << 8 | at[0];
}

/* Constant: Frame. */
static KERNEL(pcap_frames) {
    Span buffer;
    PyObject *source, *header, *link_type;
    Py_ssize_t position, number, header_size, longest;
    long long magic;
    int big_endian;
    double tick;
    if (!ARGUMENTS("bnono", &buffer, &position, &source, &number, &header)) LEAVE_TO_PYTHON;
    if (!PyArg_ParseTuple(header, "LpdnOn", &magic, &big_endian, &tick, &header_size, &link_type, &longest))
        return NULL;
    if (header_size < 16) LEAVE_TO_PYTHON;

    PyObject *frames = PyList_New(0);
    while (frames && buffer.size - position >= header_size) {
        const uint8_t *at = buffer.at + position;
        int64_t seconds = word(at, big_endian), ticks = word(at + 4, big_endian);
        int64_t captured = word(at + 8, big_endian), on_wire = word(at + 12, big_endian);
        if (seconds == magic || captured > longest || !(captured || on_wire)) break;
        if (captured > buffer.size - position - header_size) break;
        PyObject *frame =
            new_record(CONSTANT(0), VALUES(Py_NewRef(source), PyLong_FromSsize_t(++number),
                                           PyFloat_FromDouble(seconds + ticks * tick), Py_NewRef(link_type),
                                           bytes_of(at + header_size, captured), PyBool_FromLong(captured < on_wire)));
        if (!append(frames, frame)) Py_CLEAR(frames);
        position += header_size + captured;
    }
    return new_tuple(VALUES(frames, PyLong_FromSsize_t(position)));
}

/* Python divides, since only it rounds 64 bits of ticks correctly. */
static PyObject *time_of(uint64_t ticks, PyObject *ticks_per_second, PyObject *offset, double last_time) {
    PyObject *dividend = PyLong_FromUnsignedLongLong(ticks);
    PyObject *seconds = dividend ? PyNumber_TrueDivide(dividend, ticks_per_second) : NULL;
    PyObject *time = seconds ? PyNumber_Add(seconds, offset) : NULL;
    Py_XDECREF(dividend);
    Py_XDECREF(seconds);
    if (time && !(PyFloat_AsDouble(time) >= 0 && PyFloat_AsDouble(time) <= last_time))
        Py_SETREF(time, Py_NewRef(Py_None));
    return time;
}

/* Constants: the last time, the longest record, and Frame. */
static KERNEL(pcapng_frames) {
    enum { NUMBER, LINK_TYPE, SNAP_LENGTH, TICKS_PER_SECOND, TIME_OFFSET, INTERFACE_FIELDS };
    Span buffer;
    PyObject *source, *interfaces;
    Py_ssize_t position, number, big_endian;
    if (!ARGUMENTS("bnonno", &buffer, &position, &source, &number, &big_endian, &interfaces) ||
        !PyList_Check(interfaces))
        LEAVE_TO_PYTHON;
    double last_time = PyLong_AsDouble(CONSTANT(0));
    int64_t longest = PyLong_AsLongLong(CONSTANT(1));

    PyObject *frames = PyList_New(0);
    while (frames && buffer.size - position >= ENHANCED_PACKET_HEADER) {
        const uint8_t *at = buffer.at + position;
        int64_t length = word(at + 4, big_endian), index = word(at + 8, big_endian);
        int64_t captured = word(at + 20, big_endian), on_wire = word(at + 24, big_endian);
        if (word(at, big_endian) != ENHANCED_PACKET || index >= PyList_GET_SIZE(interfaces)) break;
        if (length % 4 || length < ENHANCED_PACKET_HEADER + captured + 4 || length > longest) break;
        if (length > buffer.size - position || memcmp(at + 4, at + length - 4, 4) != 0) break;
        PyObject *interface = PyList_GET_ITEM(interfaces, index);
        if (!PyTuple_Check(interface) || PyTuple_GET_SIZE(interface) != INTERFACE_FIELDS) break;

        PyObject **field = &PyTuple_GET_ITEM(interface, 0);
        uint64_t ticks = (uint64_t)word(at + 12, big_endian) << 32 | word(at + 16, big_endian);
        PyObject *time = time_of(ticks, field[TICKS_PER_SECOND], field[TIME_OFFSET], last_time);
        PyObject *frame =
            new_record(CONSTANT(2), VALUES(Py_NewRef(source), PyLong_FromSsize_t(++number), time,
                                           Py_NewRef(field[LINK_TYPE]), bytes_of(at + ENHANCED_PACKET_HEADER, captured),
                                           PyBool_FromLong(captured < on_wire), Py_NewRef(field[NUMBER])));
        if (!append(frames, frame)) Py_CLEAR(frames);
        position += length;
    }
    return new_tuple(VALUES(frames, PyLong_FromSsize_t(position)));
}

Listed capture_kernels[] = {LISTED(pcap_frames, false), LISTED(pcapng_frames, false), {{NULL}}};
