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
uint64_t unmask_autn(const Milenage *state, const uint8_t autn[16]);

static inline bool mac_a_verifies(const Milenage *state, uint64_t sqn_and_amf, const uint8_t autn[16]) {
    AesBlock out1 = compute_out1(state, sqn_and_amf);
    return memcmp(&out1, autn + 8, 8) == 0;
}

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
