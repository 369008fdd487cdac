/* The kernels of dissect/crypto/sifting.py. Each step is taken for several keys at once, one in each lane. */
#include <arpa/inet.h>

#include "algorithms.h"

enum { ENTRY = 32, MOST_RANDS = 3, LANES = 16 };

/* Gives the number of lanes in use. */
static int key_lanes(Milenage cards[LANES], Span keys, Py_ssize_t first) {
    int lanes = (int)Py_MIN(LANES, keys.size / ENTRY - first);
    for (int lane = 0; lane < lanes; lane++) {
        const uint8_t *entry = keys.at + (first + lane) * ENTRY;
        key_milenage(cards + lane, entry, entry + 16);
    }
    return lanes;
}

static KERNEL(sift_by_autn) {
    Span rand, autn, keys;
    Py_ssize_t first;
    if (!ARGUMENTS("bbbn", &rand, &autn, &keys, &first) || rand.size != 16 || autn.size != 16) LEAVE_TO_PYTHON;
    for (; first < keys.size / ENTRY; first += LANES) {
        Milenage cards[LANES];
        uint64_t unmasked[LANES];
        int lanes = key_lanes(cards, keys, first);
        for (int lane = 0; lane < lanes; lane++) challenge_milenage(cards + lane, rand.at);
        for (int lane = 0; lane < lanes; lane++) unmasked[lane] = unmask_autn(cards + lane, autn.at);
        for (int lane = 0; lane < lanes; lane++)
            if (mac_a_verifies(cards + lane, unmasked[lane], autn.at)) return PyLong_FromSsize_t(first + lane);
    }
    return PyLong_FromLong(-1);
}

/* SHA-1 (FIPS 180-4 §6.1.2), which libcrypto has only for one message at a time. */

typedef uint32_t Words __attribute__((vector_size(4 * LANES)));
#define ALL(word) ((Words){0} + (uint32_t)(word))
#define ROTATED(words, bits) ((words) << (bits) | (words) >> (32 - (bits)))

/* It uses up `w`. */
static inline __attribute__((always_inline)) void sha1_rounds(Words state[5], Words w[16]) {
    Words a = state[0], b = state[1], c = state[2], d = state[3], e = state[4];
#pragma GCC unroll 80
    for (int t = 0; t < 80; t++) {
        if (t >= 16) {
            Words mixed = w[(t - 3) % 16] ^ w[(t - 8) % 16] ^ w[(t - 14) % 16] ^ w[t % 16];
            w[t % 16] = ROTATED(mixed, 1);
        }
        Words sum = e + w[t % 16] + ROTATED(a, 5);
        if (t < 20) sum += (d ^ (b & (c ^ d))) + 0x5A827999u;
        else if (t < 40) sum += (b ^ c ^ d) + 0x6ED9EBA1u;
        else if (t < 60) sum += ((b & c) | (d & (b | c))) + 0x8F1BBCDCu;
        else sum += (b ^ c ^ d) + 0xCA62C1D6u;
        e = d, d = c, c = ROTATED(b, 30), b = a, a = sum;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d, state[4] += e;
}

#ifdef __x86_64__
__attribute__((target("avx512f"))) static void compress_with_avx512(Words *state, Words *w) { sha1_rounds(state, w); }
__attribute__((target("avx2"))) static void compress_with_avx2(Words *state, Words *w) { sha1_rounds(state, w); }
#endif

static void compress(Words state[5], Words w[16]) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) compress_with_avx512(state, w);
    else if (__builtin_cpu_supports("avx2")) compress_with_avx2(state, w);
    else
#endif
        sha1_rounds(state, w);
}

static void start(Words state[5]) {
    static const uint32_t initial[5] = {0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0};
    for (int i = 0; i < 5; i++) state[i] = ALL(initial[i]);
}

/* What all lanes hash alike, with SHA-1's padding. */
typedef struct {
    uint32_t *words;
    Py_ssize_t count;
} Padded;

/* `before` counts the bytes of the blocks that are hashed first. `words` is NULL if there is no memory. */
static Padded padded(Py_ssize_t before, const Span *parts, size_t count) {
    Py_ssize_t size = 0;
    for (size_t i = 0; i < count; i++) size += parts[i].size;
    Padded message = {.count = (size + 8) / 64 * 16 + 16};
    uint8_t *end = (uint8_t *)(message.words = PyMem_Calloc(message.count, 4));
    if (end == NULL) return message;
    for (size_t i = 0; i < count; i++) end = put_span(end, parts[i]);
    *end = 0x80;
    for (Py_ssize_t i = 0; i < message.count; i++) message.words[i] = ntohl(message.words[i]);
    message.words[message.count - 2] = (uint32_t)((uint64_t)(before + size) >> 29);
    message.words[message.count - 1] = (uint32_t)(before + size) << 3;
    return message;
}

/* Each lane's `own` words fill the zeros that the message has from word `at` on. */
static void hash_lanes(Words state[5], Padded message, Py_ssize_t at, const Words *own, Py_ssize_t count) {
    for (Py_ssize_t first = 0; first < message.count; first += 16) {
        Words w[16];
        for (int i = 0; i < 16; i++) w[i] = ALL(message.words[first + i]);
        for (Py_ssize_t i = Py_MAX(first, at); i < Py_MIN(first + 16, at + count); i++) w[i - first] |= own[i - at];
        compress(state, w);
    }
}

/* One word of the FIPS 186-2 generator. */
static void generate(Words out[5], Words xkey[5]) {
    Words w[16] = {xkey[0], xkey[1], xkey[2], xkey[3], xkey[4]}, carry = ALL(1);
    start(out);
    compress(out, w);
    for (int i = 4; i >= 0; i--) {
        Words sum = xkey[i] + out[i] + carry;
        carry = ((xkey[i] & out[i]) | ((xkey[i] | out[i]) & ~sum)) >> 31;
        xkey[i] = sum;
    }
}

static void start_hmac(Words state[5], const Words key[4], uint32_t pad) {
    Words w[16];
    for (int i = 0; i < 16; i++) w[i] = i < 4 ? key[i] ^ pad : ALL(pad);
    start(state);
    compress(state, w);
}

/* From the Kc values, which stand at byte `at` of MK's input, to AT_MAC. */
static void sign_lanes(Words mac[5], Words kcs[2 * MOST_RANDS + 1], Padded of_mk, Py_ssize_t at, Padded covered) {
    Words xkey[5], stream[10], inner[16] = {[5] = ALL(1u << 31), [15] = ALL(8 * (64 + 20))};
    for (int i = 2 * MOST_RANDS, bits = 8 * (at % 4); bits && i >= 0; i--)
        kcs[i] = kcs[i] >> bits | (i ? kcs[i - 1] << (32 - bits) : ALL(0));
    start(xkey);
    hash_lanes(xkey, of_mk, at / 4, kcs, 2 * MOST_RANDS + 1);
    generate(stream, xkey);
    generate(stream + 5, xkey);
    const Words *k_aut = stream + 4;
    start_hmac(inner, k_aut, 0x36363636);
    hash_lanes(inner, covered, 0, NULL, 0);
    start_hmac(mac, k_aut, 0x5C5C5C5C);
    compress(mac, inner);
}

static Py_ssize_t first_that_signs(Span keys, Py_ssize_t first, Span rands, Padded of_mk, Py_ssize_t at, Padded covered,
                                   AesBlock sent) {
    for (; first < keys.size / ENTRY; first += LANES) {
        Milenage cards[LANES];
        Words kcs[2 * MOST_RANDS + 1] = {0}, mac[5];
        int lanes = key_lanes(cards, keys, first);
        for (int rand = 0; rand < rands.size / 16; rand++) {
            for (int lane = 0; lane < lanes; lane++) challenge_milenage(cards + lane, rands.at + 16 * rand);
            for (int lane = 0; lane < lanes; lane++) {
                AesBlock both = compute_ck(cards + lane) ^ compute_ik(cards + lane);
                for (int i = 0; i < 2; i++) kcs[2 * rand + i][lane] = ntohl(both[i] ^ both[i + 2]);
            }
        }
        sign_lanes(mac, kcs, of_mk, at, covered);
        for (int lane = 0; lane < lanes; lane++) {
            int same = 0;
            while (same < 4 && mac[same][lane] == ntohl(sent[same])) same++;
            if (same == 4) return first + lane;
        }
    }
    return -1;
}

static KERNEL(sift_by_sim_mac) {
    static const uint8_t zeros[8 * MOST_RANDS];
    Span rands, identity, nonce_mt, versions, packet, keys;
    Py_ssize_t offset, first;
    if (!ARGUMENTS("bbbbbnbn", &rands, &identity, &nonce_mt, &versions, &packet, &offset, &keys, &first) ||
        rands.size % 16 || rands.size > 16 * MOST_RANDS || offset > packet.size - 16)
        LEAVE_TO_PYTHON;
    Padded of_mk = padded(0, PARTS(identity, {zeros, rands.size / 2}, nonce_mt, versions));
    Padded covered = padded(64, PARTS(slice(packet, 0, offset), {zeros, 16}, after(packet, offset + 16), nonce_mt));
    AesBlock sent = aes_block(packet.at + offset);
    PyObject *found =
        of_mk.words && covered.words
            ? PyLong_FromSsize_t(first_that_signs(keys, first, rands, of_mk, identity.size, covered, sent))
            : PyErr_NoMemory();
    PyMem_Free(of_mk.words);
    PyMem_Free(covered.words);
    return found;
}

Listed sifting_kernels[] = {LISTED(sift_by_autn, true), LISTED(sift_by_sim_mac, true), {{NULL}}};
