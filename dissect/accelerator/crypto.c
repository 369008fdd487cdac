/* The twins of dissect/crypto. The clauses of the standards are named there. */
#include "libcrypto.h"

#define LONGEST_OUTPUT 256
#define RADIUS_HEADER 20

static const uint8_t zeros[16];

static void xor_into(uint8_t *out, const uint8_t *a, const uint8_t *b, Py_ssize_t size) {
    for (Py_ssize_t i = 0; i < size; i++) out[i] = a[i] ^ b[i];
}

/* primitives.py */

static const Hash *hash_named(PyObject *name) {
    const Hash *hashes[] = {&libcrypto.sha1, &libcrypto.sha256, &libcrypto.md5};
    for (size_t i = 0; PyUnicode_Check(name) && i < Py_ARRAY_LENGTH(hashes); i++)
        if (PyUnicode_CompareWithASCIIString(name, hashes[i]->name) == 0) return hashes[i];
    return NULL;
}

static TWIN(xor) {
    Span a, b;
    uint8_t out[LONGEST_OUTPUT];
    if (!ARGUMENTS("bb", &a, &b) || a.size != b.size || a.size > LONGEST_OUTPUT) LEAVE_TO_PYTHON;
    xor_into(out, a.at, b.at, a.size);
    return bytes_of(out, a.size);
}

static TWIN(digest) {
    PyObject *name;
    const Hash *hash;
    Span data;
    uint8_t out[LONGEST_DIGEST];
    if (!ARGUMENTS("ob", &name, &data) || !(hash = hash_named(name))) LEAVE_TO_PYTHON;
    hash_parts(hash, out, &data, 1);
    return bytes_of(out, hash->size);
}

static TWIN(hmac) {
    PyObject *name;
    const Hash *hash;
    Span key, data;
    HmacKey keyed;
    uint8_t out[LONGEST_DIGEST];
    if (!ARGUMENTS("obb", &name, &key, &data) || !(hash = hash_named(name))) LEAVE_TO_PYTHON;
    set_hmac_key(&keyed, hash, key);
    hmac_parts(&keyed, out, &data, 1);
    return bytes_of(out, hash->size);
}

static TWIN(aes_encrypt) {
    Span key, block;
    AesKey schedule;
    uint8_t out[16];
    if (!ARGUMENTS("bb", &key, &block) || key.size != 16 || block.size != 16) LEAVE_TO_PYTHON;
    libcrypto.aes_encrypt_key(key.at, 128, &schedule);
    libcrypto.aes_encrypt(block.at, out, &schedule);
    return bytes_of(out, 16);
}

static TWIN(aes_cbc_decrypt) {
    Span key, iv, ciphertext;
    AesKey schedule;
    if (!ARGUMENTS("bbb", &key, &iv, &ciphertext) || key.size != 16 || iv.size != 16 || ciphertext.size % 16)
        LEAVE_TO_PYTHON;
    PyObject *plaintext = bytes_of(NULL, ciphertext.size);
    libcrypto.aes_decrypt_key(key.at, 128, &schedule);
    for (Py_ssize_t start = 0; plaintext && start < ciphertext.size; start += 16) {
        uint8_t *out = (uint8_t *)PyBytes_AS_STRING(plaintext) + start;
        libcrypto.aes_decrypt(ciphertext.at + start, out, &schedule);
        xor_into(out, out, start ? ciphertext.at + start - 16 : iv.at, 16);
    }
    return plaintext;
}

/* algorithm.py and milenage.py */

static TWIN(gsm_from_umts) {
    Span res, ck, ik;
    uint8_t sres[4] = {0}, kc[8];
    if (!ARGUMENTS("bbb", &res, &ck, &ik) || ck.size != 16 || ik.size != 16) LEAVE_TO_PYTHON;
    for (Py_ssize_t i = 0; i < res.size; i++) sres[i % 4] ^= res.at[i];
    for (int i = 0; i < 8; i++) kc[i] = ck.at[i] ^ ck.at[i + 8] ^ ik.at[i] ^ ik.at[i + 8];
    return new_tuple(VALUES(bytes_of(sres, 4), bytes_of(kc, 8)));
}

typedef struct {
    AesKey schedule;
    const uint8_t *opc;
    uint8_t temp[16];
} Milenage;

static bool start_milenage(Milenage *state, Span k, Span opc, Span rand) {
    if (k.size != 16 || opc.size != 16 || rand.size != 16) return false;
    libcrypto.aes_encrypt_key(k.at, 128, &state->schedule);
    state->opc = opc.at;
    xor_into(state->temp, rand.at, opc.at, 16);
    libcrypto.aes_encrypt(state->temp, state->temp, &state->schedule);
    return true;
}

/* E_K(added xor rot(input xor OPc, bits) xor constant) xor OPc */
static void milenage_out(const Milenage *state, uint8_t *out, const uint8_t *added, const uint8_t *input, int bits,
                         uint8_t constant) {
    for (int i = 0; i < 16; i++) out[i] = added[i] ^ input[(i + bits / 8) % 16] ^ state->opc[(i + bits / 8) % 16];
    out[15] ^= constant;
    libcrypto.aes_encrypt(out, out, &state->schedule);
    xor_into(out, out, state->opc, 16);
}

static TWIN(milenage_out1) {
    Span k, opc, rand, sqn_and_amf;
    Milenage state;
    uint8_t in1[16], out1[16];
    if (!ARGUMENTS("bbbb", &k, &opc, &rand, &sqn_and_amf) || sqn_and_amf.size != 8 ||
        !start_milenage(&state, k, opc, rand))
        LEAVE_TO_PYTHON;
    memcpy(in1, sqn_and_amf.at, 8);
    memcpy(in1 + 8, sqn_and_amf.at, 8);
    milenage_out(&state, out1, state.temp, in1, 64, 0);
    return bytes_of(out1, 16);
}

static TWIN(milenage_f2345) {
    Span k, opc, rand;
    Milenage state;
    uint8_t out2[16], out3[16], out4[16];
    if (!ARGUMENTS("bbb", &k, &opc, &rand) || !start_milenage(&state, k, opc, rand)) LEAVE_TO_PYTHON;
    milenage_out(&state, out2, zeros, state.temp, 0, 1);
    milenage_out(&state, out3, zeros, state.temp, 32, 2);
    milenage_out(&state, out4, zeros, state.temp, 64, 4);
    return new_tuple(VALUES(bytes_of(out2 + 8, 8), bytes_of(out3, 16), bytes_of(out4, 16), bytes_of(out2, 6)));
}

/* fips186.py and hierarchy.py */

static TWIN(fips186_prf) {
    Span seed;
    Py_ssize_t length;
    uint8_t xkey[64] = {0}, output[LONGEST_OUTPUT + 20];
    if (!ARGUMENTS("bn", &seed, &length) || seed.size != 20 || length > LONGEST_OUTPUT) LEAVE_TO_PYTHON;
    memcpy(xkey, seed.at, 20);
    for (uint8_t *word = output; word < output + length; word += 20) {
        HashState state;
        libcrypto.sha1.init(&state);
        libcrypto.sha1_transform(&state, xkey);
        for (int i = 19, carry = 1; i >= 0; i--, carry >>= 8) {
            word[i] = (uint8_t)(state.words[i / 4] >> (24 - 8 * (i % 4)));
            carry += xkey[i] + word[i];
            xkey[i] = (uint8_t)carry;
        }
    }
    return bytes_of(output, length);
}

static TWIN(prf_prime) {
    Span key, seed;
    Py_ssize_t length;
    HmacKey keyed;
    uint8_t output[LONGEST_OUTPUT];
    if (!ARGUMENTS("bbn", &key, &seed, &length) || length > LONGEST_OUTPUT) LEAVE_TO_PYTHON;
    set_hmac_key(&keyed, &libcrypto.sha256, key);
    Span previous = {output, 0};
    for (Py_ssize_t start = 0; start < length; start += 32) {
        uint8_t number = (uint8_t)(start / 32 + 1);
        hmac_parts(&keyed, output + start, PARTS(previous, seed, {&number, 1}));
        previous = (Span){output + start, 32};
    }
    return bytes_of(output, length);
}

static TWIN(packet_mac) {
    Span k_aut, packet, extra;
    Py_ssize_t offset;
    HmacKey keyed;
    uint8_t out[LONGEST_DIGEST];
    if (!ARGUMENTS("bbnb", &k_aut, &packet, &offset, &extra) || offset > packet.size - 16) LEAVE_TO_PYTHON;
    set_hmac_key(&keyed, k_aut.size == 32 ? &libcrypto.sha256 : &libcrypto.sha1, k_aut);
    hmac_parts(&keyed, out, PARTS(slice(packet, 0, offset), {zeros, 16}, slice(packet, offset + 16, packet.size), extra));
    return bytes_of(out, 16);
}

/* radius.py */

static TWIN(response_authenticator) {
    Span secret, reply, request_authenticator;
    uint8_t out[16];
    if (!ARGUMENTS("bbb", &secret, &reply, &request_authenticator) || reply.size < RADIUS_HEADER) LEAVE_TO_PYTHON;
    Span attributes = slice(reply, RADIUS_HEADER, reply.size);
    hash_parts(&libcrypto.md5, out, PARTS(slice(reply, 0, 4), request_authenticator, attributes, secret));
    return bytes_of(out, 16);
}

static TWIN(message_authenticator) {
    static PyObject *keyed_with; /* nearly every packet has the secret of the one before */
    static HmacKey keyed;
    Span secret, packet, request_authenticator;
    Py_ssize_t offset;
    uint8_t out[16];
    if (!ARGUMENTS("bbnb", &secret, &packet, &offset, &request_authenticator) || offset < RADIUS_HEADER ||
        offset > packet.size - 16)
        LEAVE_TO_PYTHON;
    if (keyed_with != args[0]) {
        Py_XSETREF(keyed_with, Py_NewRef(args[0]));
        set_hmac_key(&keyed, &libcrypto.md5, secret);
    }
    Span before = slice(packet, RADIUS_HEADER, offset), after = slice(packet, offset + 16, packet.size);
    hmac_parts(&keyed, out, PARTS(slice(packet, 0, 4), request_authenticator, before, {zeros, 16}, after));
    return bytes_of(out, 16);
}

static TWIN(decrypt_mppe_key) {
    Span secret, request_authenticator, value;
    uint8_t plain[LONGEST_OUTPUT];
    if (!ARGUMENTS("bbb", &secret, &request_authenticator, &value) || value.size < 18 || value.size % 16 != 2 ||
        value.size > LONGEST_OUTPUT)
        LEAVE_TO_PYTHON;
    Span salt = slice(value, 0, 2), ciphertext = slice(value, 2, value.size);
    hash_parts(&libcrypto.md5, plain, PARTS(secret, request_authenticator, salt));
    for (Py_ssize_t start = 16; start < ciphertext.size; start += 16)
        hash_parts(&libcrypto.md5, plain + start, PARTS(secret, slice(ciphertext, start - 16, start)));
    xor_into(plain, plain, ciphertext.at, ciphertext.size);
    return plain[0] > 0 && plain[0] < ciphertext.size ? bytes_of(plain + 1, plain[0]) : Py_NewRef(Py_None);
}

Listed crypto_twins[] = {
    LISTED(xor, false),
    LISTED(digest, true),
    LISTED(hmac, true),
    LISTED(aes_encrypt, true),
    LISTED(aes_cbc_decrypt, true),
    LISTED(gsm_from_umts, false),
    LISTED(milenage_out1, true),
    LISTED(milenage_f2345, true),
    LISTED(fips186_prf, true),
    LISTED(prf_prime, true),
    LISTED(packet_mac, true),
    LISTED(response_authenticator, true),
    LISTED(message_authenticator, true),
    LISTED(decrypt_mppe_key, true),
    {{NULL}},
};
