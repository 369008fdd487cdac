/* The algorithms of dissect/crypto, which names their clauses. Keys, RANDs and blocks have 16 bytes. */
#pragma once
#include "libcrypto.h"

#define LONGEST_OUTPUT 256
#define RADIUS_HEADER 20

void xor_into(uint8_t *out, const uint8_t *a, const uint8_t *b, Py_ssize_t size);
void cbc_decrypt(uint8_t *out, const uint8_t *key, const uint8_t *iv, Span whole_blocks);

/* Milenage rotates by whole words, so their byte order plays no part. */
typedef uint32_t AesBlock __attribute__((vector_size(16), aligned(1), may_alias));

static inline AesBlock aes_block(const uint8_t *at) { return *(const AesBlock *)at; }

void expand_key(AesKey *schedule, const uint8_t *k);
AesBlock encrypt_block(AesBlock block, const AesKey *schedule);

/* rot(input xor OPc, bits) xor added. An output is that, encrypted and xored with OPc. */
static inline AesBlock milenage_input(AesBlock opc, AesBlock input, int bits, AesBlock added) {
    AesBlock masked = input ^ opc;
    int by = bits / 32;
    return (AesBlock){masked[by], masked[(by + 1) % 4], masked[(by + 2) % 4], masked[(by + 3) % 4]} ^ added;
}

#define BITS_AND_CONSTANT(bits, constant) bits, aes_block((const uint8_t[16]){[15] = constant})
#define FOR_OUT2 BITS_AND_CONSTANT(0, 1)
#define FOR_CK BITS_AND_CONSTANT(32, 2)
#define FOR_IK BITS_AND_CONSTANT(64, 4)

typedef uint64_t Halves __attribute__((vector_size(16)));

static inline AesBlock twice(uint64_t half) { return (AesBlock)(Halves){half, half}; }

typedef struct {
    AesKey schedule;
    AesBlock opc, temp;
} Milenage;

void key_milenage(Milenage *state, const uint8_t *k, const uint8_t *opc);
void challenge_milenage(Milenage *state, const uint8_t *rand);
AesBlock compute_out1(const Milenage *state, uint64_t sqn_and_amf);
/* AK in the first six bytes, and RES in the last eight. */
AesBlock compute_out2(const Milenage *state);
AesBlock compute_ck(const Milenage *state);
AesBlock compute_ik(const Milenage *state);
/* SQN and AMF, in the order of their bytes in memory. */
static inline uint64_t unmask_autn(AesBlock out2, const uint8_t autn[16]) {
    static const uint8_t six_bytes[16] = {255, 255, 255, 255, 255, 255};
    return ((Halves)(aes_block(autn) ^ (out2 & aes_block(six_bytes))))[0];
}

static inline bool has_mac_a(AesBlock out1, const uint8_t autn[16]) { return memcmp(&out1, autn + 8, 8) == 0; }

void convert_to_gsm(uint8_t sres[4], uint8_t kc[8], Span res, const uint8_t *ck, const uint8_t *ik);

/* These two write whole words of 20 and 32 bytes. */
void compute_fips186(uint8_t *out, const uint8_t seed[20], Py_ssize_t length);
void compute_prf_prime(uint8_t *out, Span key, const Span *seed, size_t parts, Py_ssize_t length);
#define MOST_SEED_PARTS 4

/* The caller has checked that the 16 bytes at `offset` lie within the packet, after any RADIUS header. */
void key_packet_mac(HmacKey *keyed, Span k_aut);
void compute_packet_mac(uint8_t out[LONGEST_DIGEST], const HmacKey *keyed, Span packet, Py_ssize_t offset, Span extra);
void compute_message_authenticator(uint8_t out[16], Span secret, Span packet, Py_ssize_t offset,
                                   Span request_authenticator);
void compute_response_authenticator(uint8_t out[16], Span secret, Span reply, Span request_authenticator);

static inline bool is_usual_mppe_value(Span value) {
    return value.size >= 18 && value.size % 16 == 2 && value.size <= LONGEST_OUTPUT;
}

/* The key within `plain`, or NOTHING. */
Span open_mppe_value(uint8_t plain[LONGEST_OUTPUT], Span secret, Span request_authenticator, Span usual_value);
