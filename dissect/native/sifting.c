/* The kernels of dissect/crypto/sifting.py. Each step is taken for several keys at once, one in each lane. */
#include <arpa/inet.h>

#include "algorithms.h"

enum { ENTRY = 32, MOST_RANDS = 3, LANES = 16 };

#define EACH(lane) for (int lane = 0; lane < LANES; lane++)

/* Lanes past the first `used` hold the last key again. */
typedef struct {
    union {
        AesKey by_lane[LANES];
        AesBlock by_round[11][LANES];
    } schedules;
    AesBlock opc[LANES], temp[LANES];
    int used;
} __attribute__((aligned(64))) Cards;

/* VAES takes four blocks at once, each under its own key. */
#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>
#define WITH_VAES __attribute__((target("vaes,avx512f,avx512bw")))

static bool has_vaes;

__attribute__((constructor)) static void look_for_vaes(void) {
    unsigned a, b, c, d;
    __builtin_cpu_init();
    has_vaes = __builtin_cpu_supports("avx512bw") && __get_cpuid_count(7, 0, &a, &b, &c, &d) && c & bit_VAES;
}

/* As `expand_with_aes_ni`. */
WITH_VAES static void expand_with_vaes(AesBlock by_round[11][LANES], const AesBlock k[LANES]) {
    const __m512i last_word_rotated = _mm512_set1_epi32(0x0C0F0E0D);
    for (int lane = 0; lane < LANES; lane += 4) {
        __m512i key = _mm512_loadu_si512(k + lane);
        _mm512_storeu_si512(by_round[0] + lane, key);
#pragma GCC unroll 10
        for (int round = 1, constant = 1; round <= 10; round++, constant = constant == 0x80 ? 0x1B : constant << 1) {
            __m512i substituted =
                _mm512_aesenclast_epi128(_mm512_shuffle_epi8(key, last_word_rotated), _mm512_set1_epi32(constant));
            key ^= _mm512_bslli_epi128(key, 4);
            key ^= _mm512_bslli_epi128(key, 8) ^ substituted;
            _mm512_storeu_si512(by_round[round] + lane, key);
        }
    }
}

WITH_VAES static void encrypt_with_vaes(AesBlock blocks[LANES], const AesBlock by_round[11][LANES]) {
    for (int lane = 0; lane < LANES; lane += 4) {
        __m512i state = _mm512_loadu_si512(blocks + lane) ^ _mm512_loadu_si512(by_round[0] + lane);
#pragma GCC unroll 9
        for (int round = 1; round < 10; round++)
            state = _mm512_aesenc_epi128(state, _mm512_loadu_si512(by_round[round] + lane));
        _mm512_storeu_si512(blocks + lane, _mm512_aesenclast_epi128(state, _mm512_loadu_si512(by_round[10] + lane)));
    }
}
#define IF_VAES(call)   \
    if (has_vaes) call; \
    else
#else
#define IF_VAES(call)
#endif

static void encrypt_lanes(AesBlock blocks[LANES], const Cards *cards) {
    IF_VAES(encrypt_with_vaes(blocks, cards->schedules.by_round))
    EACH (lane) blocks[lane] = encrypt_block(blocks[lane], cards->schedules.by_lane + lane);
}

static void key_lanes(Cards *cards, Span keys, Py_ssize_t first) {
    AesBlock k[LANES];
    cards->used = (int)Py_MIN(LANES, keys.size / ENTRY - first);
    EACH (lane) {
        const uint8_t *entry = keys.at + (first + Py_MIN(lane, cards->used - 1)) * ENTRY;
        k[lane] = aes_block(entry), cards->opc[lane] = aes_block(entry + 16);
    }
    IF_VAES(expand_with_vaes(cards->schedules.by_round, k))
    EACH (lane) expand_key(cards->schedules.by_lane + lane, (uint8_t *)(k + lane));
}

static void challenge_lanes(Cards *cards, const uint8_t *rand) {
    EACH (lane) cards->temp[lane] = aes_block(rand) ^ cards->opc[lane];
    encrypt_lanes(cards->temp, cards);
}

static inline void finish_outputs(AesBlock out[LANES], const Cards *cards) {
    encrypt_lanes(out, cards);
    EACH (lane) out[lane] ^= cards->opc[lane];
}

static inline __attribute__((always_inline)) void compute_outputs(AesBlock out[LANES], const Cards *cards, int bits,
                                                                  AesBlock constant) {
    EACH (lane) out[lane] = milenage_input(cards->opc[lane], cards->temp[lane], bits, constant);
    finish_outputs(out, cards);
}

static KERNEL(sift_by_autn) {
    Span rand, autn, keys;
    Py_ssize_t first;
    if (!ARGUMENTS("bbbn", &rand, &autn, &keys, &first) || rand.size != 16 || autn.size != 16) LEAVE_TO_PYTHON;
    for (; first < keys.size / ENTRY; first += LANES) {
        Cards cards;
        AesBlock out[LANES];
        key_lanes(&cards, keys, first);
        challenge_lanes(&cards, rand.at);
        compute_outputs(out, &cards, FOR_OUT2);
        EACH (lane)
            out[lane] = milenage_input(cards.opc[lane], twice(unmask_autn(out[lane], autn.at)), 64, cards.temp[lane]);
        finish_outputs(out, &cards);
        for (int lane = 0; lane < cards.used; lane++)
            if (has_mac_a(out[lane], autn.at)) return PyLong_FromSsize_t(first + lane);
    }
    return PyLong_FromLong(-1);
}

static bool starts_with(Span whole, Span start) {
    return start.size <= whole.size && memcmp(whole.at, start.at, start.size) == 0;
}

static KERNEL(sift_by_res) {
    Span rand, res, keys;
    Py_ssize_t first;
    if (!ARGUMENTS("bbbn", &rand, &res, &keys, &first) || rand.size != 16) LEAVE_TO_PYTHON;
    for (; first < keys.size / ENTRY; first += LANES) {
        Cards cards;
        AesBlock out2[LANES];
        key_lanes(&cards, keys, first);
        challenge_lanes(&cards, rand.at);
        compute_outputs(out2, &cards, FOR_OUT2);
        for (int lane = 0; lane < cards.used; lane++)
            if (starts_with((Span){(uint8_t *)(out2 + lane) + 8, 8}, res)) return PyLong_FromSsize_t(first + lane);
    }
    return PyLong_FromLong(-1);
}

static bool gives_res_star(const HmacKey *ck_and_ik, Span name, Span rand, AesBlock out2, Span res_star) {
    uint8_t out[LONGEST_DIGEST], code = 0x6B, sizes[] = {name.size >> 8, name.size & 255, 0, 16, 0, 8};
    hmac_parts(ck_and_ik, out,
               PARTS({&code, 1}, name, {sizes, 2}, rand, {sizes + 2, 2}, {(uint8_t *)&out2 + 8, 8}, {sizes + 4, 2}));
    return starts_with((Span){out + 16, 16}, res_star);
}

static KERNEL(sift_by_res_star) {
    PyObject *names;
    Span rand, res_star, keys;
    Py_ssize_t first;
    if (!ARGUMENTS("bbobn", &rand, &res_star, &names, &keys, &first) || rand.size != 16 || !PyTuple_CheckExact(names))
        LEAVE_TO_PYTHON;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(names); i++)
        if (!PyBytes_CheckExact(PyTuple_GET_ITEM(names, i)) || PyBytes_GET_SIZE(PyTuple_GET_ITEM(names, i)) > 0xFFFF)
            LEAVE_TO_PYTHON;
    for (; first < keys.size / ENTRY; first += LANES) {
        Cards cards;
        AesBlock out2[LANES], ck[LANES], ik[LANES];
        key_lanes(&cards, keys, first);
        challenge_lanes(&cards, rand.at);
        compute_outputs(out2, &cards, FOR_OUT2);
        compute_outputs(ck, &cards, FOR_CK);
        compute_outputs(ik, &cards, FOR_IK);
        for (int lane = 0; lane < cards.used; lane++) {
            HmacKey keyed;
            set_hmac_key(&keyed, &libcrypto.sha256, (Span){(uint8_t *)(AesBlock[]){ck[lane], ik[lane]}, 32});
            for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(names); i++)
                if (gives_res_star(&keyed, span_of(PyTuple_GET_ITEM(names, i)), rand, out2[lane], res_star))
                    return PyLong_FromSsize_t(first + lane);
        }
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

__attribute__((noinline)) static void compress(Words state[5], Words w[16]) {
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

#ifdef __x86_64__
WITH_VAES __attribute__((flatten)) static void sign_with_avx512(Words *mac, Words *kcs, Padded of_mk, Py_ssize_t at,
                                                                Padded covered) {
    sign_lanes(mac, kcs, of_mk, at, covered);
}
#endif

static Py_ssize_t first_that_signs(Span keys, Py_ssize_t first, Span rands, Padded of_mk, Py_ssize_t at, Padded covered,
                                   AesBlock sent) {
    for (; first < keys.size / ENTRY; first += LANES) {
        Cards cards;
        AesBlock ck[LANES], ik[LANES];
        Words kcs[2 * MOST_RANDS + 1] = {0}, mac[5];
        key_lanes(&cards, keys, first);
        for (int rand = 0; rand < rands.size / 16; rand++) {
            challenge_lanes(&cards, rands.at + 16 * rand);
            compute_outputs(ck, &cards, FOR_CK);
            compute_outputs(ik, &cards, FOR_IK);
            EACH (lane) {
                AesBlock both = ck[lane] ^ ik[lane];
                for (int i = 0; i < 2; i++) kcs[2 * rand + i][lane] = ntohl(both[i] ^ both[i + 2]);
            }
        }
        IF_VAES(sign_with_avx512(mac, kcs, of_mk, at, covered)) sign_lanes(mac, kcs, of_mk, at, covered);
        for (int lane = 0; lane < cards.used; lane++) {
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

Listed sifting_kernels[] = {LISTED(sift_by_autn, true),
                            LISTED(sift_by_res, true),
                            LISTED(sift_by_res_star, true),
                            LISTED(sift_by_sim_mac, true),
                            {{NULL}}};
