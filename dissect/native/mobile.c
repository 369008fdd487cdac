/* The kernels of crypto/mobile.py and crypto/nas.py, with the key streams of snow3g.py and zuc.py. */
#include "algorithms.h"

#define MOST_PARAMETERS 8
#define LONGEST_MESSAGE 4096
#define MOST_WORDS (LONGEST_MESSAGE / 4 + 2)
#define WARM_UP 33

enum { NULL_ALGORITHM, SNOW_3G, AES, ZUC };

static KERNEL(kdf) {
    Span key, parts[1 + 2 * MOST_PARAMETERS];
    Py_ssize_t code;
    PyObject *parameters;
    HmacKey keyed;
    uint8_t lengths[MOST_PARAMETERS][2], out[32];
    if (!ARGUMENTS("bno", &key, &code, &parameters) || code > 255 || !PyTuple_CheckExact(parameters) ||
        PyTuple_GET_SIZE(parameters) > MOST_PARAMETERS)
        LEAVE_TO_PYTHON;
    uint8_t fc = (uint8_t)code;
    size_t used = 0;
    parts[used++] = (Span){&fc, 1};
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(parameters); i++) {
        PyObject *one = PyTuple_GET_ITEM(parameters, i);
        if (!PyBytes_CheckExact(one) || PyBytes_GET_SIZE(one) > 0xFFFF) LEAVE_TO_PYTHON;
        lengths[i][0] = (uint8_t)(PyBytes_GET_SIZE(one) >> 8);
        lengths[i][1] = (uint8_t)PyBytes_GET_SIZE(one);
        parts[used++] = span_of(one);
        parts[used++] = (Span){lengths[i], 2};
    }
    set_hmac_key(&keyed, &libcrypto.sha256, key);
    hmac_parts(&keyed, out, parts, used);
    return bytes_of(out, 32);
}

static uint32_t word_at(const uint8_t *at) { return (uint32_t)be16(at) << 16 | be16(at + 2); }

static void put_word(uint8_t *to, uint32_t word) {
    for (int i = 0; i < 4; i++) to[i] = (uint8_t)(word >> (24 - 8 * i));
}

static uint32_t rotated(uint32_t word, int left) { return word << left | word >> (32 - left); }

/* Key streams */

enum { S1, S2, MUL_ALPHA, DIV_ALPHA };

static uint32_t entry(const uint8_t *tables, int table, uint8_t index) {
    uint32_t word;
    memcpy(&word, tables + 1024 * table + 4 * index, 4);
    return word;
}

static uint32_t substitute(const uint8_t *tables, int box, uint32_t word) {
    return entry(tables, box, word >> 24) ^ rotated(entry(tables, box, word >> 16), 24) ^
           rotated(entry(tables, box, word >> 8), 16) ^ rotated(entry(tables, box, word), 8);
}

static void snow3g_stream(const uint8_t *tables, uint8_t *out, const uint8_t *key, const uint8_t *iv, int words) {
    uint32_t cells[16 + WARM_UP + MOST_WORDS], *s = cells, r1 = 0, r2 = 0, r3 = 0;
    for (int i = 0; i < 16; i++) s[i] = word_at(key + 12 - 4 * (i % 4)) ^ (i & 4 ? 0 : UINT32_MAX);
    for (int i = 0; i < 4; i++) s[(int[]){9, 10, 12, 15}[i]] ^= word_at(iv + 4 * i);
    for (int t = 0; t < WARM_UP + words; t++, s++) {
        uint32_t f = (s[15] + r1) ^ r2, r = r2 + (r3 ^ s[5]);
        r3 = substitute(tables, S2, r2);
        r2 = substitute(tables, S1, r1);
        r1 = r;
        s[16] = s[0] << 8 ^ entry(tables, MUL_ALPHA, s[0] >> 24) ^ s[2] ^ s[11] >> 8 ^ entry(tables, DIV_ALPHA, s[11]);
        if (t < 32) s[16] ^= f;
        if (t >= WARM_UP) put_word(out + 4 * (t - WARM_UP), f ^ s[0]);
    }
}

typedef struct {
    const uint8_t *s0, *s1, *d;
} ZucTables;

static uint32_t mixed(ZucTables tables, uint32_t word, int a, int b, int c, int d) {
    word ^= rotated(word, a) ^ rotated(word, b) ^ rotated(word, c) ^ rotated(word, d);
    return (uint32_t)tables.s0[word >> 24] << 24 | tables.s1[word >> 16 & 255] << 16 | tables.s0[word >> 8 & 255] << 8 |
           tables.s1[word & 255];
}

static void zuc_stream(ZucTables tables, uint8_t *out, const uint8_t *key, const uint8_t *iv, int words) {
    uint32_t cells[16 + WARM_UP + MOST_WORDS], *s = cells, r1 = 0, r2 = 0;
    for (int i = 0; i < 16; i++) s[i] = key[i] << 23 | be16(tables.d + 2 * i) << 8 | iv[i];
    for (int t = 0; t < WARM_UP + words; t++, s++) {
        uint32_t w = ((s[15] >> 15 << 16 | (s[14] & 0xFFFF)) ^ r1) + r2;
        uint32_t w1 = r1 + (s[11] << 16 | s[9] >> 15), w2 = r2 ^ (s[7] << 16 | s[5] >> 15);
        r1 = mixed(tables, w1 << 16 | w2 >> 16, 2, 10, 18, 24);
        r2 = mixed(tables, w2 << 16 | w1 >> 16, 8, 14, 22, 30);
        uint64_t v = ((uint64_t)s[15] << 15) + ((uint64_t)s[13] << 17) + ((uint64_t)s[10] << 21) +
                     ((uint64_t)s[4] << 20) + (uint64_t)s[0] * 257 + (t < 32 ? w >> 1 : 0);
        s[16] = v % INT32_MAX ? v % INT32_MAX : INT32_MAX;
        if (t >= WARM_UP) put_word(out + 4 * (t - WARM_UP), w ^ (s[2] << 16 | s[0] >> 15));
    }
}

/* nas.py. The constants are a function that gives SNOW 3G's tables, then ZUC's S0, S1 and D. */

typedef struct {
    Py_ssize_t algorithm, count, bearer, direction;
    Span key, data;
    uint8_t start[8];
} Nas;

static void set_count(Nas *nas, Py_ssize_t count) { put_word(nas->start, (uint32_t)(nas->count = count)); }

static bool read_nas(Nas *nas, PyObject *const *args, Py_ssize_t count, PyObject *keywords) {
    if (!ARGUMENTS("nbnnnb", &nas->algorithm, &nas->key, &nas->count, &nas->bearer, &nas->direction, &nas->data))
        return false;
    set_count(nas, nas->count);
    put_word(nas->start + 4, (uint32_t)nas->bearer << 27 | (uint32_t)nas->direction << 26);
    return nas->algorithm <= ZUC && nas->key.size == 16 && (uint64_t)nas->count <= UINT32_MAX && nas->bearer < 32 &&
           nas->direction < 2 && nas->data.size <= LONGEST_MESSAGE;
}

static bool key_stream(PyObject *context, const Nas *nas, uint8_t *out, const uint8_t *iv, int words) {
    if (nas->algorithm == ZUC) {
        ZucTables tables = {span_of(CONSTANT(1)).at, span_of(CONSTANT(2)).at, span_of(CONSTANT(3)).at};
        zuc_stream(tables, out, nas->key.at, iv, words);
        return true;
    }
    PyObject *tables = PyObject_CallNoArgs(CONSTANT(0));
    if (tables == NULL) return false;
    snow3g_stream(span_of(tables).at, out, nas->key.at, iv, words);
    Py_DECREF(tables);
    return true;
}

/* Up to 8 bytes, filled up with zeros. */
static uint64_t block_at(Span data, Py_ssize_t start) {
    uint64_t block = 0;
    for (Py_ssize_t i = start; i < start + 8; i++) block = block << 8 | (i < data.size ? data.at[i] : 0);
    return block;
}

static uint64_t mul64(uint64_t a, uint64_t b) {
    uint64_t product = 0;
    for (; b; b >>= 1, a = a << 1 ^ (-(a >> 63) & 0x1B)) product ^= -(b & 1) & a;
    return product;
}

static uint32_t eia1(Span stream, Span data) {
    uint64_t value = 0, p = block_at(stream, 0), q = block_at(stream, 8);
    for (Py_ssize_t start = 0; start < data.size; start += 8) value = mul64(value ^ block_at(data, start), p);
    return (uint32_t)(mul64(value ^ 8 * (uint64_t)data.size, q) >> 32) ^ word_at(stream.at + 16);
}

static void double_block(uint8_t block[16]) {
    uint8_t carry = block[0] & 0x80 ? 0x87 : 0;
    for (int i = 0; i < 16; i++) block[i] = (uint8_t)(block[i] << 1) ^ (i < 15 ? block[i + 1] >> 7 : carry);
}

/* CMAC, RFC 4493 */
static uint32_t eia2(const Nas *nas) {
    AesKey schedule;
    uint8_t subkey[16] = {0}, state[16] = {0};
    int filled = 8;
    libcrypto.aes_encrypt_key(nas->key.at, 128, &schedule);
    libcrypto.aes_encrypt(subkey, subkey, &schedule);
    double_block(subkey);
    memcpy(state, nas->start, 8);
    for (Py_ssize_t i = 0; i < nas->data.size; i++) {
        if (filled == 16) {
            libcrypto.aes_encrypt(state, state, &schedule);
            filled = 0;
        }
        state[filled++] ^= nas->data.at[i];
    }
    if (filled < 16) {
        state[filled] ^= 0x80;
        double_block(subkey);
    }
    xor_into(state, state, subkey, 16);
    libcrypto.aes_encrypt(state, state, &schedule);
    return word_at(state);
}

static uint32_t eia3(Span stream, Span data) {
    uint32_t tag = word_at(stream.at + stream.size - 4) ^ word_at(stream.at + data.size);
    for (Py_ssize_t i = 0; i < data.size; i++) {
        uint64_t window = block_at(stream, i);
        for (int bit = 0; bit < 8; bit++) tag ^= -(uint32_t)(data.at[i] >> bit & 1) & (uint32_t)(window >> (25 + bit));
    }
    return tag;
}

static bool compute_mac(PyObject *context, const Nas *nas, uint8_t mac[4]) {
    uint8_t iv[16], stream[4 * MOST_WORDS];
    if (nas->algorithm == AES || nas->algorithm == NULL_ALGORITHM) {
        put_word(mac, nas->algorithm == AES ? eia2(nas) : 0);
        return true;
    }
    int words = nas->algorithm == SNOW_3G ? 5 : (int)(nas->data.size + 3) / 4 + 2;
    put_word(iv, (uint32_t)nas->count);
    put_word(iv + 4, (uint32_t)nas->bearer << 27);
    memcpy(iv + 8, iv, 8);
    iv[8] ^= nas->direction << 7;
    iv[14] ^= nas->direction << 7;
    if (!key_stream(context, nas, stream, iv, words)) return false;
    put_word(mac, (nas->algorithm == SNOW_3G ? eia1 : eia3)((Span){stream, 4 * words}, nas->data));
    return true;
}

static KERNEL(nas_mac) {
    Nas nas;
    uint8_t mac[4];
    if (!read_nas(&nas, args, count, keywords)) LEAVE_TO_PYTHON;
    return compute_mac(context, &nas, mac) ? bytes_of(mac, 4) : NULL;
}

static KERNEL(verified_count) {
    Nas nas;
    uint8_t mac[4];
    if (!read_nas(&nas, args, count, keywords) || nas.data.size < 5 || nas.count >= 1 << 24) LEAVE_TO_PYTHON;
    const uint8_t *given = nas.data.at;
    Py_ssize_t nearest = nas.count + ((given[4] - nas.count + 128) & 255) - 128;
    set_count(&nas, nearest < 0 ? nearest + 256 : nearest);
    nas.data = after(nas.data, 4);
    if (!compute_mac(context, &nas, mac)) return NULL;
    return nas.algorithm == NULL_ALGORITHM || memcmp(mac, given, 4) == 0 ? PyLong_FromSsize_t(nas.count) : NONE;
}

static KERNEL(nas_cipher) {
    Nas nas;
    uint8_t iv[16] = {0}, stream[4 * MOST_WORDS];
    if (!read_nas(&nas, args, count, keywords)) LEAVE_TO_PYTHON;
    if (nas.algorithm == NULL_ALGORITHM) return Py_NewRef(args[5]);
    memcpy(iv, nas.start, 8);
    if (nas.algorithm == AES) {
        AesKey schedule;
        libcrypto.aes_encrypt_key(nas.key.at, 128, &schedule);
        for (uint32_t block = 0; 16 * block < nas.data.size; block++) {
            put_word(iv + 12, block);
            libcrypto.aes_encrypt(iv, stream + 16 * block, &schedule);
        }
    } else {
        memcpy(iv + 8, nas.start, 8);
        if (!key_stream(context, &nas, stream, iv, (int)(nas.data.size + 3) / 4)) return NULL;
    }
    xor_into(stream, stream, nas.data.at, nas.data.size);
    return bytes_of(stream, nas.data.size);
}

Listed mobile_kernels[] = {
    LISTED(kdf, true), LISTED(nas_mac, true), LISTED(verified_count, true), LISTED(nas_cipher, true), {{NULL}}};
