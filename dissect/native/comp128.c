/* The kernels of dissect/crypto/comp128.py. */
#include "kernels.h"

enum { ROUNDS = 8, LEVELS = 5 };

static void compress_v1(PyObject *context, uint8_t *out, const uint8_t *k, const uint8_t *block) {
    uint8_t state[32], next[32];
    memcpy(state, k, 16);
    memcpy(state + 16, block, 16);
#pragma GCC unroll 5
    for (int level = 0; level < LEVELS; level++) {
        Span table = span_of(CONSTANT(level));
#pragma GCC unroll 32
        for (int i = 0; i < 32; i++) next[i] = table.at[(state[i] + 2 * state[i ^ (16 >> level)]) & (table.size - 1)];
        memcpy(state, next, 32);
    }
    for (int i = 0; i < 16; i++) out[i] = state[2 * i] << 4 | state[2 * i + 1];
}

/* The constants are the five tables. */
static KERNEL(comp128_v1) {
    Span k, rand;
    uint8_t bits[16];
    if (!ARGUMENTS("bb", &k, &rand) || k.size != 16 || rand.size != 16) LEAVE_TO_PYTHON;
    compress_v1(context, bits, k.at, rand.at);
    for (int round = 1; round < ROUNDS; round++) {
        uint8_t block[16] = {0};
#pragma GCC unroll 128
        for (int bit = 0; bit < 128; bit++) {
            int from = 17 * bit % 128;
            block[bit / 8] |= (bits[from / 8] >> (7 - from % 8) & 1) << (7 - bit % 8);
        }
        compress_v1(context, bits, k.at, block);
    }
    return bytes_of(bits, 16);
}

/* The constants are the inner and the outer table. */
static KERNEL(comp128_v3) {
    Span k, rand;
    if (!ARGUMENTS("bb", &k, &rand) || k.size != 16 || rand.size != 16) LEAVE_TO_PYTHON;
    const uint8_t *inner = span_of(CONSTANT(0)).at, *outer = span_of(CONSTANT(1)).at;
    uint8_t block[16], state[32], next[32];
    for (int i = 0; i < 16; i++) block[i] = rand.at[15 - i];
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < 16; i++) state[i] = block[i], state[16 + i] = k.at[15 - i] ^ rand.at[15 - i];
#pragma GCC unroll 5
        for (int run = 1; run <= 16; run *= 2) {
#pragma GCC unroll 16
            for (int i = 0; i < 16; i++) {
                int at = i + (i & -run);
                next[at] = outer[inner[state[16 + i]] ^ state[i]];
                next[at + run] = outer[inner[next[at]] ^ state[16 + i]];
            }
            memcpy(state, next, 32);
        }
        memset(block, 0, 16);
#pragma GCC unroll 128
        for (int bit = 0; bit < 128; bit++) {
            int from = 19 * (bit + 1) % 256;
            block[bit / 8] |= (state[from / 8] >> from % 8 & 1) << bit % 8;
        }
    }
    return bytes_of(block, 16);
}

Listed comp128_kernels[] = {LISTED(comp128_v1, false), LISTED(comp128_v3, false), {{NULL}}};
