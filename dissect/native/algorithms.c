#include "algorithms.h"

#include <arpa/inet.h>

static const uint8_t zeros[16];

void xor_into(uint8_t *out, const uint8_t *a, const uint8_t *b, Py_ssize_t size) {
    for (Py_ssize_t i = 0; i < size; i++) out[i] = a[i] ^ b[i];
}

/* A key serves only a few blocks here. libcrypto's own AES-NI is too slow to set up for that. */
#ifdef __x86_64__
#include <immintrin.h>
#define WITH_AES_NI __attribute__((target("aes,ssse3")))
#define ROUND_KEY(schedule, round) _mm_loadu_si128((const __m128i *)(schedule) + (round))

WITH_AES_NI static void expand_with_aes_ni(AesKey *schedule, const uint8_t *k) {
    const __m128i last_word_rotated = _mm_set1_epi32(0x0C0F0E0D);
    __m128i key = _mm_loadu_si128((const __m128i *)k), *rounds = (__m128i *)schedule;
    _mm_storeu_si128(rounds, key);
#pragma GCC unroll 10
    for (int round = 1, constant = 1; round <= 10; round++, constant = constant == 0x80 ? 0x1B : constant << 1) {
        __m128i substituted = _mm_aesenclast_si128(_mm_shuffle_epi8(key, last_word_rotated), _mm_set1_epi32(constant));
        key = _mm_xor_si128(key, _mm_slli_si128(key, 4));
        key = _mm_xor_si128(_mm_xor_si128(key, _mm_slli_si128(key, 8)), substituted);
        _mm_storeu_si128(rounds + round, key);
    }
}

WITH_AES_NI static AesBlock encrypt_with_aes_ni(AesBlock block, const AesKey *schedule) {
    __m128i state = _mm_xor_si128((__m128i)block, ROUND_KEY(schedule, 0));
#pragma GCC unroll 9
    for (int round = 1; round < 10; round++) state = _mm_aesenc_si128(state, ROUND_KEY(schedule, round));
    return (AesBlock)_mm_aesenclast_si128(state, ROUND_KEY(schedule, 10));
}

/* With the schedule for encrypting. */
WITH_AES_NI static AesBlock decrypt_with_aes_ni(AesBlock block, const AesKey *schedule) {
    __m128i state = _mm_xor_si128((__m128i)block, ROUND_KEY(schedule, 10));
#pragma GCC unroll 9
    for (int round = 9; round > 0; round--)
        state = _mm_aesdec_si128(state, _mm_aesimc_si128(ROUND_KEY(schedule, round)));
    return (AesBlock)_mm_aesdeclast_si128(state, ROUND_KEY(schedule, 0));
}
#define IF_AES_NI(call)                      \
    if (__builtin_cpu_supports("aes")) call; \
    else
#else
#define IF_AES_NI(call)
#endif

static AesBlock with_libcrypto(void (*cipher)(const uint8_t *, uint8_t *, const AesKey *), AesBlock block,
                               const AesKey *schedule) {
    cipher((uint8_t *)&block, (uint8_t *)&block, schedule);
    return block;
}

void expand_key(AesKey *schedule, const uint8_t *k) {
    IF_AES_NI(expand_with_aes_ni(schedule, k)) libcrypto.aes_encrypt_key(k, 128, schedule);
}

AesBlock encrypt_block(AesBlock block, const AesKey *schedule) {
    IF_AES_NI(return encrypt_with_aes_ni(block, schedule))
    return with_libcrypto(libcrypto.aes_encrypt, block, schedule);
}

static AesBlock decrypt_block(AesBlock block, const AesKey *schedule) {
    IF_AES_NI(return decrypt_with_aes_ni(block, schedule))
    return with_libcrypto(libcrypto.aes_decrypt, block, schedule);
}

void cbc_decrypt(uint8_t *out, const uint8_t *key, const uint8_t *iv, Span whole_blocks) {
    AesKey schedule;
    IF_AES_NI(expand_with_aes_ni(&schedule, key)) libcrypto.aes_decrypt_key(key, 128, &schedule);
    for (const uint8_t *at = whole_blocks.at; at < whole_blocks.at + whole_blocks.size; iv = at, at += 16, out += 16)
        *(AesBlock *)out = decrypt_block(aes_block(at), &schedule) ^ aes_block(iv);
}

void key_milenage(Milenage *state, const uint8_t *k, const uint8_t *opc) {
    expand_key(&state->schedule, k);
    state->opc = aes_block(opc);
}

void challenge_milenage(Milenage *state, const uint8_t *rand) {
    state->temp = encrypt_block(aes_block(rand) ^ state->opc, &state->schedule);
}

static inline AesBlock milenage_out(const Milenage *state, AesBlock input, int bits, AesBlock added) {
    return encrypt_block(milenage_input(state->opc, input, bits, added), &state->schedule) ^ state->opc;
}

AesBlock compute_out1(const Milenage *state, uint64_t sqn_and_amf) {
    return milenage_out(state, twice(sqn_and_amf), 64, state->temp);
}

AesBlock compute_out2(const Milenage *state) { return milenage_out(state, state->temp, FOR_OUT2); }
AesBlock compute_ck(const Milenage *state) { return milenage_out(state, state->temp, FOR_CK); }
AesBlock compute_ik(const Milenage *state) { return milenage_out(state, state->temp, FOR_IK); }

void convert_to_gsm(uint8_t sres[4], uint8_t kc[8], Span res, const uint8_t *ck, const uint8_t *ik) {
    memset(sres, 0, 4);
    for (Py_ssize_t i = 0; i < res.size; i++) sres[i % 4] ^= res.at[i];
    for (int i = 0; i < 8; i++) kc[i] = ck[i] ^ ck[i + 8] ^ ik[i] ^ ik[i + 8];
}

void compute_fips186(uint8_t *out, const uint8_t seed[20], Py_ssize_t length) {
    uint32_t xkey[16] = {0};
    memcpy(xkey, seed, 20);
    for (uint8_t *word = out; word < out + length; word += 20) {
        HashState state;
        libcrypto.sha1.init(&state);
        libcrypto.sha1_transform(&state, (uint8_t *)xkey);
        uint64_t carry = 1;
        for (int i = 4; i >= 0; i--, carry >>= 32) {
            carry += (uint64_t)ntohl(xkey[i]) + state.words[i];
            xkey[i] = htonl((uint32_t)carry);
            memcpy(word + 4 * i, &(uint32_t){htonl(state.words[i])}, 4);
        }
    }
}

void compute_prf_prime(uint8_t *out, Span key, const Span *seed, size_t parts, Py_ssize_t length) {
    HmacKey keyed;
    uint8_t number = 1;
    Span input[MOST_SEED_PARTS + 2] = {{out, 0}};
    memcpy(input + 1, seed, parts * sizeof(Span));
    input[parts + 1] = (Span){&number, 1};
    set_hmac_key(&keyed, &libcrypto.sha256, key);
    for (Py_ssize_t start = 0; start < length; start += 32, number++) {
        hmac_parts(&keyed, out + start, input, parts + 2);
        input[0] = (Span){out + start, 32};
    }
}

void key_packet_mac(HmacKey *keyed, Span k_aut) {
    set_hmac_key(keyed, k_aut.size == 32 ? &libcrypto.sha256 : &libcrypto.sha1, k_aut);
}

void compute_packet_mac(uint8_t out[LONGEST_DIGEST], const HmacKey *keyed, Span packet, Py_ssize_t offset, Span extra) {
    hmac_parts(keyed, out, PARTS(slice(packet, 0, offset), {zeros, 16}, after(packet, offset + 16), extra));
}

void compute_message_authenticator(uint8_t out[16], Span secret, Span packet, Py_ssize_t offset,
                                   Span request_authenticator) {
    HmacKey keyed;
    set_hmac_key(&keyed, &libcrypto.md5, secret);
    Span before = slice(packet, RADIUS_HEADER, offset);
    hmac_parts(&keyed, out,
               PARTS(slice(packet, 0, 4), request_authenticator, before, {zeros, 16}, after(packet, offset + 16)));
}

void compute_response_authenticator(uint8_t out[16], Span secret, Span reply, Span request_authenticator) {
    hash_parts(&libcrypto.md5, out,
               PARTS(slice(reply, 0, 4), request_authenticator, after(reply, RADIUS_HEADER), secret));
}

Span open_mppe_value(uint8_t plain[LONGEST_OUTPUT], Span secret, Span request_authenticator, Span usual_value) {
    Span salt = slice(usual_value, 0, 2), ciphertext = after(usual_value, 2);
    hash_parts(&libcrypto.md5, plain, PARTS(secret, request_authenticator, salt));
    for (Py_ssize_t start = 16; start < ciphertext.size; start += 16)
        hash_parts(&libcrypto.md5, plain + start, PARTS(secret, slice(ciphertext, start - 16, start)));
    xor_into(plain, plain, ciphertext.at, ciphertext.size);
    return plain[0] > 0 && plain[0] < ciphertext.size ? (Span){plain + 1, plain[0]} : NOTHING;
}
