/* The kernel of dissect/schemas/reading.py, which says what a plan is.
 *
 * Following a plan gives nodes, and the nodes become fields. A node becomes a dict, a list or a NamedNumber only if a
 * function of the declaration is to see it.
 */
#include "kernels.h"

#if PY_VERSION_HEX < 0x030C0000
#include <structmember.h>
#endif

enum {
    UNKNOWN,
    FIXED,
    MEMBER,
    CALL,
    NUMBER,
    REST,
    END,
    NAMED,
    CONVERTED,
    ADAPTED,
    SIZED,
    WITHIN,
    PEEK,
    IF,
    SWITCH,
    SELECT,
    REPEAT,
    RECORD,
    OPERATOR
};
enum { HIDDEN, SHOWN, SHOWN_UNLESS_EMPTY, INLINE };
enum { ITS_PLAN, ITS_NAME, ITS_ROLE, ITS_NOTES, ITS_PEEKED, ITS_MARK };                            /* of a Member */
enum { NAME, VALUE, MEANING, OFFSET, LENGTH, CHILDREN, MARK, SLOTS };                              /* of a Field */
enum { PLAN_OF, FIELD, FIELD_SLOTS, MEMBER_FIELDS, NAMED_NUMBER, PARSED, MODES, CONSTRUCT_ERROR }; /* the constants */

#define PART PyTuple_GET_ITEM
#define NUMERAL(tuple, index) PyLong_AsSsize_t(PART(tuple, index))

/* The index of a node, or why there is none. MISFIT stands for a ConstructError and RAISED for any other Exception.
 * STOPPED ends the reading: with the exception that is set, else by leaving the message to Python. */
typedef Py_ssize_t Index;
enum { MISFIT = -1, RAISED = -2, STOPPED = -3 };
enum { NOWHERE = -1 };

typedef struct {
    enum { LEAF, OF_MEMBERS, OF_ITEMS } kind;
    PyObject *value, *meaning; /* of a leaf; `meaning` is NULL unless it is a named number */
    PyObject *whole;           /* what construct would have given, once that is needed */
    PyObject *member;          /* borrowed: the Member that it is in its record */
    Py_ssize_t start, end;
    Index first, next; /* its first part, and the part after it in its parent */
} Node;

/* A record that is being read. */
typedef struct Scope {
    struct Scope *outer;
    Index first, last, last_in_context;
    Py_ssize_t index;
    PyObject *context;
} Scope;

typedef struct {
    const uint8_t *data;
    Py_ssize_t at, end;
} Stream;

enum { USUAL_NODES = 256 };

typedef struct {
    PyObject *constants;
    Py_ssize_t slots[SLOTS];
    Node *nodes, *usual;
    Index count, room;
} Reading;

#define GIVEN(index) PART(reading->constants, (index) + 1)
#define NODE(index) (reading->nodes[index])

/* Nodes */

static Index failure(Reading *reading) {
    if (!PyErr_ExceptionMatches(PyExc_Exception)) return STOPPED;
    Index why = PyErr_ExceptionMatches(GIVEN(CONSTRUCT_ERROR)) ? MISFIT : RAISED;
    PyErr_Clear();
    return why;
}

static Index new_node(Reading *reading, int kind, Index first) {
    if (reading->count == reading->room) {
        Node *more = PyMem_New(Node, 2 * reading->room);
        if (!more) return PyErr_NoMemory(), STOPPED;
        memcpy(more, reading->nodes, reading->count * sizeof(Node));
        if (reading->nodes != reading->usual) PyMem_Free(reading->nodes);
        reading->nodes = more, reading->room *= 2;
    }
    NODE(reading->count) = (Node){kind, .start = NOWHERE, .end = NOWHERE, .first = first, .next = NOWHERE};
    return reading->count++;
}

/* Takes over the reference. */
static Index leaf(Reading *reading, PyObject *value) {
    if (!value) return failure(reading);
    Index node = new_node(reading, LEAF, NOWHERE);
    if (node < 0) Py_DECREF(value);
    else NODE(node).value = value;
    return node;
}

static void drop_from(Reading *reading, Index first) {
    while (reading->count > first) {
        Node *node = &NODE(--reading->count);
        Py_XDECREF(node->value);
        Py_XDECREF(node->meaning);
        Py_XDECREF(node->whole);
    }
}

/* What the declaration's functions see */

static PyObject *whole_of(Reading *reading, Index node);

static PyObject *place(Py_ssize_t at) { return at == NOWHERE ? NONE : PyLong_FromSsize_t(at); }

/* Takes over the reference to the value. */
static bool put(PyObject *dict, PyObject *key, PyObject *value) {
    bool done = key && value && PyDict_SetItem(dict, key, value) == 0;
    Py_XDECREF(value);
    return done;
}

static bool put_named(PyObject *dict, const char *name, PyObject *value) {
    PyObject *key = PyUnicode_FromString(name);
    bool done = put(dict, key, value);
    Py_XDECREF(key);
    return done;
}

static bool put_members(Reading *reading, PyObject *dict, Index first) {
    for (Index one = first; one != NOWHERE; one = NODE(one).next) {
        PyObject *member = NODE(one).member, *notes = PART(member, ITS_NOTES), *mark = PART(member, ITS_MARK);
        if (!put(dict, PART(member, ITS_NAME), Py_XNewRef(whole_of(reading, one)))) return false;
        if (notes == Py_None) continue;
        if (!put(dict, PART(notes, 0), place(NODE(one).start)) || !put(dict, PART(notes, 1), place(NODE(one).end)) ||
            (mark != Py_None && !put(dict, PART(notes, 2), Py_NewRef(mark))))
            return false;
    }
    return true;
}

/* Borrowed. */
static PyObject *whole_of(Reading *reading, Index index) {
    Node *node = &NODE(index);
    if (node->whole) return node->whole;
    if (node->kind == LEAF && !node->meaning) return node->value;
    if (node->kind == LEAF) {
        node->whole = PyObject_CallFunctionObjArgs(GIVEN(NAMED_NUMBER), node->value, node->meaning, NULL);
    } else if (node->kind == OF_MEMBERS) {
        node->whole = PyObject_CallNoArgs(GIVEN(PARSED));
        if (node->whole && !put_members(reading, node->whole, node->first)) Py_CLEAR(node->whole);
    } else {
        node->whole = PyList_New(0);
        for (Index one = node->first; node->whole && one != NOWHERE; one = NODE(one).next)
            if (!append(node->whole, Py_XNewRef(whole_of(reading, one)))) Py_CLEAR(node->whole);
    }
    return node->whole;
}

/* Borrowed. For a key, a size or a condition, a number needs no name. */
static PyObject *plain_value(Reading *reading, Index node) {
    return NODE(node).kind == LEAF ? NODE(node).value : whole_of(reading, node);
}

/* Borrowed, and brought up to date. */
static PyObject *context_of(Reading *reading, Scope *scope) {
    if (!scope->context) {
        PyObject *outer = scope->outer ? context_of(reading, scope->outer) : Py_None;
        if (!outer || !(scope->context = PyObject_CallOneArg(GIVEN(PARSED), GIVEN(MODES))) ||
            !put_named(scope->context, "_", Py_NewRef(outer)))
            return NULL;
    }
    Index first = scope->last_in_context == NOWHERE ? scope->first : NODE(scope->last_in_context).next;
    scope->last_in_context = scope->last;
    bool done = put_members(reading, scope->context, first) && put_named(scope->context, "_index", place(scope->index));
    return done ? scope->context : NULL;
}

/* Following a plan */

static Index follow(Reading *reading, PyObject *plan, Stream *stream, Scope *scope);

static Index find_member(Reading *reading, Index first, PyObject *name) {
    while (first != NOWHERE && PART(NODE(first).member, ITS_NAME) != name) first = NODE(first).next;
    return first;
}

static Index call(Reading *reading, PyObject *function, Scope *scope) {
    PyObject *context = context_of(reading, scope);
    return context ? leaf(reading, PyObject_CallOneArg(function, context)) : STOPPED;
}

static Index read_member(Reading *reading, PyObject *plan, Scope *scope) {
    Scope *holder = scope;
    for (Py_ssize_t out = NUMERAL(plan, 2); holder && out; out--) holder = holder->outer;
    Index found = holder ? find_member(reading, holder->first, PART(plan, 3)) : NOWHERE;
    if (found == NOWHERE || NODE(found).kind != LEAF) return call(reading, PART(plan, 1), scope);
    Index copy = leaf(reading, Py_NewRef(NODE(found).value));
    if (copy >= 0) NODE(copy).meaning = Py_XNewRef(NODE(found).meaning);
    return copy;
}

static Index read_number(Reading *reading, Stream *stream, Py_ssize_t digits, Py_ssize_t bits_each) {
    if (digits > stream->end - stream->at) return MISFIT;
    uint64_t number = 0;
    while (digits--) number = number << bits_each | stream->data[stream->at++];
    return leaf(reading, PyLong_FromUnsignedLongLong(number));
}

/* A size or a count, or why there is none. */
static Py_ssize_t read_size(Reading *reading, PyObject *plan, Stream *stream, Scope *scope) {
    Index node = follow(reading, plan, stream, scope);
    if (node < 0) return node;
    if (NODE(node).kind != LEAF || !PyLong_Check(NODE(node).value)) return RAISED;
    Py_ssize_t size = PyNumber_AsSsize_t(NODE(node).value, NULL);
    drop_from(reading, node);
    return size < 0 ? MISFIT : size;
}

/* NAMED, CONVERTED and ADAPTED. A validator gives back what it got, and so the node stays. */
static Index adapt(Reading *reading, int step, PyObject *function, Index node, Scope *scope) {
    PyObject *value = whole_of(reading, node), *context = step == ADAPTED ? context_of(reading, scope) : Py_None;
    if (!value || !context || (step == NAMED && !PyLong_Check(value))) return STOPPED;
    PyObject *result =
        PyObject_Vectorcall(function, (PyObject *[]){value, context, Py_None}, step == ADAPTED ? 3 : 1, NULL);
    if (!result) return failure(reading);
    if (step == NAMED) {
        Py_XSETREF(NODE(node).meaning, result);
        Py_CLEAR(NODE(node).whole);
        return node;
    }
    if (result != value) return leaf(reading, result);
    Py_DECREF(result);
    return node;
}

/* A failure leaves no trace. */
static Index attempt(Reading *reading, PyObject *plan, Stream *stream, Scope *scope) {
    Py_ssize_t at = stream->at;
    Index before = reading->count, node = follow(reading, plan, stream, scope);
    if (node < 0) drop_from(reading, before), stream->at = at;
    return node;
}

static void add_part(Reading *reading, Index *first, Index *last, Index node) {
    *(*last == NOWHERE ? first : &NODE(*last).next) = node;
    NODE(node).next = NOWHERE;
    *last = node;
}

static Index read_items(Reading *reading, PyObject *plan, Stream *stream, Scope *scope) {
    bool is_greedy = PART(plan, 1) == Py_None;
    Py_ssize_t count = is_greedy ? PY_SSIZE_T_MAX : read_size(reading, PART(plan, 1), stream, scope);
    if (count < 0) return count;
    Index first = NOWHERE, last = NOWHERE;
    for (Py_ssize_t index = 0; index < count; index++) {
        scope->index = index;
        Index item = attempt(reading, PART(plan, 2), stream, scope);
        if (item == STOPPED || (item < 0 && !is_greedy)) return item;
        if (item < 0) break;
        add_part(reading, &first, &last, item);
    }
    return new_node(reading, OF_ITEMS, first);
}

static Index read_record(Reading *reading, PyObject *members, PyObject *focus, Stream *stream, Scope *outer) {
    Scope scope = {outer, NOWHERE, NOWHERE, NOWHERE, outer->index, NULL};
    Index node = 0;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(members); i++) {
        PyObject *member = PART(members, i);
        Py_ssize_t start = stream->at;
        if ((node = follow(reading, PART(member, ITS_PLAN), stream, &scope)) < 0) break;
        if (PART(member, ITS_NAME) == Py_None) continue;
        bool is_noted = PART(member, ITS_NOTES) != Py_None;
        NODE(node).member = member;
        NODE(node).start = is_noted ? start : NOWHERE;
        NODE(node).end = is_noted ? stream->at + NUMERAL(member, ITS_PEEKED) : NOWHERE;
        add_part(reading, &scope.first, &scope.last, node);
    }
    Py_XDECREF(scope.context);
    if (node < 0) return node;
    if (focus == Py_None) return new_node(reading, OF_MEMBERS, scope.first);
    return (node = find_member(reading, scope.first, focus)) == NOWHERE ? STOPPED : node;
}

static Index follow_schema(Reading *reading, PyObject *schema, Stream *stream, Scope *scope) {
    PyObject *plan = PyObject_CallOneArg(GIVEN(PLAN_OF), schema);
    if (!plan) return STOPPED;
    Py_DECREF(plan); /* `plan_of` keeps it */
    return follow(reading, plan, stream, scope);
}

/* The steps that begin with the value of their first plan. */
static Index go_on(Reading *reading, int step, PyObject *plan, Index node, Stream *stream, Scope *scope) {
    PyObject *value = plain_value(reading, node);
    if (!value) return STOPPED;
    if (step == IF) {
        int holds = PyObject_IsTrue(value);
        return holds < 0 ? STOPPED : follow(reading, PART(plan, holds ? 2 : 3), stream, scope);
    }
    if (step == SWITCH) {
        PyObject *schema = PyDict_GetItemWithError(PART(plan, 2), value);
        if (!schema && PyErr_Occurred()) return failure(reading);
        return follow_schema(reading, schema ? schema : PART(plan, 3), stream, scope);
    }
    if (step == OPERATOR) {
        if ((node = follow(reading, PART(plan, 2), stream, scope)) < 0) return node;
        PyObject *other = plain_value(reading, node);
        return other ? leaf(reading, PyObject_CallFunctionObjArgs(PART(plan, 3), value, other, NULL)) : STOPPED;
    }
    if (!PyBytes_Check(value)) return STOPPED;
    return follow(reading, PART(plan, 2), &(Stream){span_of(value).at, 0, span_of(value).size}, scope);
}

static Index follow(Reading *reading, PyObject *plan, Stream *stream, Scope *scope) {
    int step = NUMERAL(plan, 0);
    Py_ssize_t at = stream->at, size;
    Index node;
    switch (step) {
    case FIXED: return leaf(reading, Py_NewRef(PART(plan, 1)));
    case MEMBER: return read_member(reading, plan, scope);
    case CALL: return call(reading, PART(plan, 1), scope);
    case NUMBER: return read_number(reading, stream, NUMERAL(plan, 1), NUMERAL(plan, 2));
    case REST: stream->at = stream->end; return leaf(reading, bytes_of(stream->data + at, stream->end - at));
    case END: return at == stream->end ? leaf(reading, NONE) : MISFIT;
    case NAMED:
    case CONVERTED:
    case ADAPTED:
        node = follow(reading, PART(plan, 1), stream, scope);
        return node < 0 ? node : adapt(reading, step, PART(plan, 2), node, scope);
    case WITHIN:
    case IF:
    case SWITCH:
    case OPERATOR:
        node = follow(reading, PART(plan, 1), stream, scope);
        return node < 0 ? node : go_on(reading, step, plan, node, stream, scope);
    case SIZED:
        if ((size = read_size(reading, PART(plan, 1), stream, scope)) < 0) return size;
        if (size > stream->end - stream->at) return MISFIT;
        stream->at += size;
        return follow(reading, PART(plan, 2), &(Stream){stream->data, stream->at - size, stream->at}, scope);
    case PEEK:
        node = attempt(reading, PART(plan, 1), stream, scope);
        stream->at = at;
        return node == MISFIT ? leaf(reading, NONE) : node;
    case SELECT:
        for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(PART(plan, 1)); i++)
            if ((node = attempt(reading, PART(PART(plan, 1), i), stream, scope)) >= 0 || node == STOPPED) return node;
        return MISFIT;
    case REPEAT: return read_items(reading, plan, stream, scope);
    case RECORD: return read_record(reading, PART(plan, 1), PART(plan, 2), stream, scope);
    default: return STOPPED;
    }
}

/* From nodes to fields, as `field_tree` does it. With false and no exception, the message is left to Python. */

#define SLOT(field, slot) (*(PyObject **)((char *)(field) + reading->slots[slot]))

static bool add_members(Reading *reading, PyObject *tree, Index record);

/* Takes over the references to the values, which are in the order of the slots. */
static bool add_field(Reading *reading, PyObject *tree, PyObject **values, Py_ssize_t count) {
    PyTypeObject *type = (PyTypeObject *)GIVEN(FIELD);
    PyObject *field = type->tp_alloc(type, 0);
    for (Py_ssize_t slot = 0; slot < count; slot++) {
        if (!values[slot]) Py_CLEAR(field);
        if (field) SLOT(field, slot) = values[slot];
        else Py_XDECREF(values[slot]);
    }
    return append(tree, field);
}

static PyObject *length_of(Py_ssize_t start, Py_ssize_t end) { return place(start == NOWHERE ? NOWHERE : end - start); }

/* It is shown as it is. */
static bool is_plain(const Node *node) {
    PyObject *value = node->value;
    return node->kind == LEAF && (PyLong_CheckExact(value) || PyBytes_CheckExact(value) ||
                                  (PyUnicode_CheckExact(value) && PyUnicode_IS_ASCII(value)));
}

static bool add_leaf(Reading *reading, PyObject *tree, PyObject *name, const Node *node, Py_ssize_t start,
                     Py_ssize_t end) {
    PyObject *meaning = node->meaning ? node->meaning : Py_None;
    return add_field(reading, tree,
                     VALUES(Py_NewRef(name), Py_NewRef(node->value), Py_NewRef(meaning), place(start),
                            length_of(start, end), PyList_New(0), NONE));
}

/* Takes over the reference to the children. Bit fields share their parent's bytes. */
static bool add_parent(Reading *reading, PyObject *tree, PyObject *name, PyObject *children, Py_ssize_t start,
                       Py_ssize_t end) {
    PyObject *offset = place(start), *length = length_of(start, end);
    for (Py_ssize_t i = 0; offset && length && i < PyList_GET_SIZE(children); i++) {
        PyObject *child = PyList_GET_ITEM(children, i);
        if (SLOT(child, OFFSET) != Py_None) continue;
        Py_SETREF(SLOT(child, OFFSET), Py_NewRef(offset));
        Py_SETREF(SLOT(child, LENGTH), Py_NewRef(length));
    }
    return add_field(reading, tree, VALUES(Py_NewRef(name), NONE, NONE, offset, length, children, NONE));
}

static PyObject *children_of(Reading *reading, Index record) {
    PyObject *children = PyList_New(0);
    if (children && !add_members(reading, children, record)) Py_CLEAR(children);
    return children;
}

/* A record in a list is named by its first field. */
static bool add_item(Reading *reading, PyObject *tree, PyObject *name, Index record) {
    Py_ssize_t end = NOWHERE;
    for (Index one = NODE(record).first; one != NOWHERE; one = NODE(one).next) end = Py_MAX(end, NODE(one).end);
    PyObject *children = children_of(reading, record);
    if (!children) return false;
    PyObject *first = PyList_GET_SIZE(children) ? PyList_GET_ITEM(children, 0) : NULL;
    if (!first || end == NOWHERE || SLOT(first, OFFSET) == Py_None) return Py_DECREF(children), false;
    PyObject *meaning = SLOT(first, MEANING);
    return add_parent(reading, tree, PyObject_IsTrue(meaning) ? meaning : name, children,
                      PyLong_AsSsize_t(SLOT(first, OFFSET)), end);
}

static bool add_by_python(Reading *reading, PyObject *tree, PyObject *name, Index node) {
    PyObject *fields = new_record(GIVEN(MEMBER_FIELDS), VALUES(Py_NewRef(name), Py_XNewRef(whole_of(reading, node)),
                                                               place(NODE(node).start), place(NODE(node).end)));
    bool done = fields && PyList_SetSlice(tree, PY_SSIZE_T_MAX, PY_SSIZE_T_MAX, fields) == 0;
    Py_XDECREF(fields);
    return done;
}

/* Items that are no records share their bytes evenly. */
static bool add_items(Reading *reading, PyObject *tree, PyObject *name, Index list) {
    Py_ssize_t count = 0, at = NODE(list).start;
    for (Index one = NODE(list).first; one != NOWHERE; one = NODE(one).next, count++)
        if (NODE(one).kind != OF_MEMBERS && (!is_plain(&NODE(one)) || at == NOWHERE))
            return add_by_python(reading, tree, name, list);
    Py_ssize_t size = count ? (NODE(list).end - at) / count : 0;
    for (Index one = NODE(list).first; one != NOWHERE; one = NODE(one).next, at += size)
        if (!(NODE(one).kind == LEAF ? add_leaf(reading, tree, name, &NODE(one), at, at + size)
                                     : add_item(reading, tree, name, one)))
            return false;
    return true;
}

static bool add_member(Reading *reading, PyObject *tree, Index index) {
    const Node *node = &NODE(index);
    PyObject *name = PART(node->member, ITS_NAME);
    int role = NUMERAL(node->member, ITS_ROLE);
    if (role == HIDDEN || node->value == Py_None) return true;
    if (node->kind == OF_ITEMS) return add_items(reading, tree, name, index);
    if (node->kind == OF_MEMBERS) {
        if (role == INLINE) return add_members(reading, tree, index);
        PyObject *children = children_of(reading, index);
        return children && add_parent(reading, tree, name, children, node->start, node->end);
    }
    if (!is_plain(node)) return add_by_python(reading, tree, name, index);
    if (role == SHOWN_UNLESS_EMPTY && PyObject_Not(node->value)) return true;
    return add_leaf(reading, tree, name, node, node->start, node->end);
}

static void mark_from(Reading *reading, PyObject *tree, Py_ssize_t first, PyObject *mark) {
    for (Py_ssize_t i = first; i < PyList_GET_SIZE(tree); i++) {
        PyObject *field = PyList_GET_ITEM(tree, i);
        if (SLOT(field, MARK) == Py_None) Py_SETREF(SLOT(field, MARK), Py_NewRef(mark));
        mark_from(reading, SLOT(field, CHILDREN), 0, mark);
    }
}

static bool add_members(Reading *reading, PyObject *tree, Index record) {
    for (Index one = NODE(record).first; one != NOWHERE; one = NODE(one).next) {
        Py_ssize_t first = PyList_GET_SIZE(tree);
        PyObject *mark = PART(NODE(one).member, ITS_MARK);
        if (!add_member(reading, tree, one)) return false;
        if (mark != Py_None) mark_from(reading, tree, first, mark);
    }
    return true;
}

static KERNEL(read_fields) {
    PyObject *schema;
    Span data;
    if (!ARGUMENTS("ob", &schema, &data)) LEAVE_TO_PYTHON;
    Node usual[USUAL_NODES];
    Reading reading = {context, .nodes = usual, .usual = usual, .room = USUAL_NODES};
    for (int slot = 0; slot < SLOTS; slot++)
        reading.slots[slot] = ((PyMemberDescrObject *)PART(PART(context, FIELD_SLOTS + 1), slot))->d_member->offset;
    Scope outermost = {NULL, NOWHERE, NOWHERE, NOWHERE, NOWHERE, NULL};
    Index top = follow_schema(&reading, schema, &(Stream){data.at, 0, data.size}, &outermost);
    PyObject *tree = top >= 0 && reading.nodes[top].kind == OF_MEMBERS ? children_of(&reading, top) : NULL;
    Py_XDECREF(outermost.context);
    drop_from(&reading, 0);
    if (reading.nodes != usual) PyMem_Free(reading.nodes);
    if (tree || (PyErr_Occurred() && failure(&reading) == STOPPED)) return tree;
    LEAVE_TO_PYTHON;
}

Listed field_kernels[] = {LISTED(read_fields, false), {{NULL}}};
