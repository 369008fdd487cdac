/* The kernel of dissect/inputs/traces/skimming.py. */
#include "kernels.h"

enum { DIGIT = 1, HEX_LETTER = 2, HEX = DIGIT | HEX_LETTER, OTHER_LETTER = 4, LONG_WORD = 8 };

static const uint8_t KINDS[256] = {
    ['0' ... '9'] = DIGIT,        ['a' ... 'f'] = HEX_LETTER,   ['A' ... 'F'] = HEX_LETTER,
    ['g' ... 'z'] = OTHER_LETTER, ['G' ... 'Z'] = OTHER_LETTER,
};

/* The line ends in a zero byte, as every bytes object does. */
static void zero_values(uint8_t *line, Py_ssize_t size) {
    for (uint8_t *at = line; at < line + size; at++) {
        uint8_t *word = at, kinds = 0;
        for (uint8_t kind; (kind = KINDS[*at]); at++) {
            kinds |= kind;
            *at = kind == DIGIT ? '0' : *at;
        }
        if (kinds > HEX && word[0] == '0' && word[1] == 'x') {
            kinds = 0;
            for (uint8_t *one = word += 2; one < at; one++) kinds |= KINDS[*one];
        }
        if (kinds > HEX) continue;
        if (at - word == 2) word[0] = word[1] = '0';
        else if (kinds == HEX || at - word >= LONG_WORD) memset(word, '0', at - word);
    }
}

static KERNEL(shapes_of) {
    Span text;
    if (!ARGUMENTS("b", &text)) LEAVE_TO_PYTHON;
    PyObject *shapes = PyList_New(0);
    for (const uint8_t *end; shapes && (end = memchr(text.at, '\n', text.size));) {
        Py_ssize_t size = end - text.at;
        PyObject *shape = bytes_of(NULL, size); /* a new object, which no other one shares unless it is empty */
        if (shape) zero_values(memcpy(PyBytes_AS_STRING(shape), text.at, size), size);
        if (!append(shapes, shape)) Py_CLEAR(shapes);
        text = after(text, size + 1);
    }
    return shapes;
}

Listed text_kernels[] = {LISTED(shapes_of, false), {{NULL}}};
