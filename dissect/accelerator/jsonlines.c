/* The twin of dissect/report/jsonlines.py. */
#include "twins.h"

#define LATEST_USUAL_TIME 4e9

static char *put_digits(char *to, long number, int count, char after) {
    for (int i = count - 1; i >= 0; i--, number /= 10) to[i] = (char)('0' + number % 10);
    to[count] = after;
    return to + count + 1;
}

static TWIN(json_time) {
    PyObject *time;
    double seconds;
    if (!ARGUMENTS("o", &time) || !PyFloat_CheckExact(time)) LEAVE_TO_PYTHON;
    long microseconds = lrint(modf(PyFloat_AS_DOUBLE(time), &seconds) * 1e6); /* half to even, as datetime rounds */
    if (!(seconds >= 1 && seconds < LATEST_USUAL_TIME) || microseconds >= 1000000) LEAVE_TO_PYTHON;

    static time_t day = -1; /* nearly always that of the call before */
    static struct tm date;
    time_t whole = (time_t)seconds;
    if (day != whole / 86400 && !(whole > 0 && gmtime_r(&whole, &date))) LEAVE_TO_PYTHON;
    day = whole / 86400;
    char text[32] = "\"", *end = put_digits(text + 1, date.tm_year + 1900, 4, '-');
    end = put_digits(put_digits(end, date.tm_mon + 1, 2, '-'), date.tm_mday, 2, 'T');
    end = put_digits(put_digits(end, whole / 3600 % 24, 2, ':'), whole / 60 % 60, 2, ':');
    end = put_digits(put_digits(end, whole % 60, 2, '.'), microseconds, 6, 'Z');
    *end++ = '"';
    return PyUnicode_FromStringAndSize(text, end - text);
}

Listed jsonlines_twins[] = {LISTED(json_time, false), {{NULL}}};
