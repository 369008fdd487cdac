/* The few functions of OpenSSL that the kernels use. They are found when the module loads, so the build needs no
 * headers.
 */
#pragma once
#include "kernels.h"

#define LONGEST_DIGEST 32

/* Room for OpenSSL's MD5_CTX, SHA_CTX and SHA256_CTX, which start with their words of state; and for its AES_KEY. */
typedef union {
    uint32_t words[32];
    uint64_t alignment;
} HashState;
typedef union {
    uint32_t words[64];
    uint64_t alignment;
} AesKey;

typedef struct {
    const char *name;
    Py_ssize_t size;
    int (*init)(HashState *);
    int (*update)(HashState *, const void *, size_t);
    int (*final)(uint8_t *, HashState *);
} Hash;

typedef struct {
    Hash md5, sha1, sha256;
    void (*sha1_transform)(HashState *, const uint8_t *);
    int (*aes_encrypt_key)(const uint8_t *, int, AesKey *);
    int (*aes_decrypt_key)(const uint8_t *, int, AesKey *);
    void (*aes_encrypt)(const uint8_t *, uint8_t *, const AesKey *);
    void (*aes_decrypt)(const uint8_t *, uint8_t *, const AesKey *);
} Libcrypto;

extern Libcrypto libcrypto;

/* `beside` is a library that is linked to it, or NULL for the program itself. */
bool find_libcrypto(const char *beside);

/* The two hashes of RFC 2104, each after its block of padded key. */
typedef struct {
    const Hash *hash;
    HashState inner, outer;
} HmacKey;

#define PARTS(...) (Span[]){__VA_ARGS__}, sizeof((Span[]){__VA_ARGS__}) / sizeof(Span)
void hash_parts(const Hash *hash, uint8_t *out, const Span *parts, size_t count);
void set_hmac_key(HmacKey *keyed, const Hash *hash, Span key);
void hmac_parts(const HmacKey *keyed, uint8_t *out, const Span *parts, size_t count);
