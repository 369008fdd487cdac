/* The kernels of dissect/crypto. */
#include "algorithms.h"
#include "records.h"

/* primitives.py */

static const Hash *hash_named(PyObject *name) {
    const Hash *hashes[] = {&libcrypto.sha1, &libcrypto.sha256, &libcrypto.md5};
    for (size_t i = 0; PyUnicode_Check(name) && i < Py_ARRAY_LENGTH(hashes); i++)
        if (PyUnicode_CompareWithASCIIString(name, hashes[i]->name) == 0) return hashes[i];
    return NULL;
}

static KERNEL(xor) {
    Span a, b;
    uint8_t out[LONGEST_OUTPUT];
    if (!ARGUMENTS("bb", &a, &b) || a.size != b.size || a.size > LONGEST_OUTPUT) LEAVE_TO_PYTHON;
    xor_into(out, a.at, b.at, a.size);
    return bytes_of(out, a.size);
}

static KERNEL(digest) {
    PyObject *name;
    const Hash *hash;
    Span data;
    uint8_t out[LONGEST_DIGEST];
    if (!ARGUMENTS("ob", &name, &data) || !(hash = hash_named(name))) LEAVE_TO_PYTHON;
    hash_parts(hash, out, &data, 1);
    return bytes_of(out, hash->size);
}

static KERNEL(hmac) {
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

static KERNEL(aes_encrypt) {
    Span key, block;
    AesKey schedule;
    uint8_t out[16];
    if (!ARGUMENTS("bb", &key, &block) || key.size != 16 || block.size != 16) LEAVE_TO_PYTHON;
    libcrypto.aes_encrypt_key(key.at, 128, &schedule);
    libcrypto.aes_encrypt(block.at, out, &schedule);
    return bytes_of(out, 16);
}

static KERNEL(aes_cbc_decrypt) {
    Span key, iv, ciphertext;
    if (!ARGUMENTS("bbb", &key, &iv, &ciphertext) || key.size != 16 || iv.size != 16 || ciphertext.size % 16)
        LEAVE_TO_PYTHON;
    PyObject *plaintext = bytes_of(NULL, ciphertext.size);
    if (plaintext) cbc_decrypt((uint8_t *)PyBytes_AS_STRING(plaintext), key.at, iv.at, ciphertext);
    return plaintext;
}

/* algorithm.py and milenage.py */

/* Constant: GsmAnswer. */
static KERNEL(gsm_from_umts) {
    Span res, ck, ik;
    uint8_t sres[4], kc[8];
    if (!ARGUMENTS("bbb", &res, &ck, &ik) || ck.size != 16 || ik.size != 16) LEAVE_TO_PYTHON;
    convert_to_gsm(sres, kc, res, ck.at, ik.at);
    return new_tuple_of(CONSTANT(0), VALUES(bytes_of(sres, 4), bytes_of(kc, 8)));
}

static bool start_milenage(Milenage *state, Span k, Span opc, Span rand) {
    if (k.size != 16 || opc.size != 16 || rand.size != 16) return false;
    key_milenage(state, k.at, opc.at);
    challenge_milenage(state, rand.at);
    return true;
}

static KERNEL(derive_opc) {
    Span k, op;
    Milenage state;
    if (!ARGUMENTS("bb", &k, &op) || !start_milenage(&state, k, op, (Span){(uint8_t[16]){0}, 16})) LEAVE_TO_PYTHON;
    AesBlock opc = state.temp ^ state.opc; /* TEMP for a RAND of zeros is E_K(OP) */
    return bytes_of((uint8_t *)&opc, 16);
}

static KERNEL(milenage_out1) {
    Span k, opc, rand, sqn_and_amf;
    Milenage state;
    uint64_t half;
    if (!ARGUMENTS("bbbb", &k, &opc, &rand, &sqn_and_amf) || sqn_and_amf.size != 8 ||
        !start_milenage(&state, k, opc, rand))
        LEAVE_TO_PYTHON;
    memcpy(&half, sqn_and_amf.at, 8);
    AesBlock out1 = compute_out1(&state, half);
    return bytes_of((uint8_t *)&out1, 16);
}

/* Constant: UmtsAnswer. */
static KERNEL(milenage_umts) {
    Span k, opc, rand;
    Milenage state;
    if (!ARGUMENTS("bbb", &k, &opc, &rand) || !start_milenage(&state, k, opc, rand)) LEAVE_TO_PYTHON;
    AesBlock out2 = compute_out2(&state), ck = compute_ck(&state), ik = compute_ik(&state);
    return new_tuple_of(CONSTANT(0), VALUES(bytes_of((uint8_t *)&out2 + 8, 8), bytes_of((uint8_t *)&ck, 16),
                                            bytes_of((uint8_t *)&ik, 16)));
}

static KERNEL(milenage_open_autn) {
    Span k, opc, rand, autn;
    Milenage state;
    if (!ARGUMENTS("bbbb", &k, &opc, &rand, &autn) || autn.size != 16 || !start_milenage(&state, k, opc, rand))
        LEAVE_TO_PYTHON;
    uint64_t sqn_and_amf = unmask_autn(compute_out2(&state), autn.at);
    return has_mac_a(compute_out1(&state, sqn_and_amf), autn.at) ? bytes_of((uint8_t *)&sqn_and_amf, 6) : NONE;
}

/* hierarchy.py */

static PyObject *keys_from_mk(PyObject *type, const Span *parts, size_t count) {
    uint8_t mk[20], stream[160];
    hash_parts(&libcrypto.sha1, mk, parts, count);
    compute_fips186(stream, mk, sizeof stream);
    return new_tuple_of(type, VALUES(bytes_of(mk, 20), bytes_of(stream, 16), bytes_of(stream + 16, 16), NONE,
                                     bytes_of(stream + 32, 64), bytes_of(stream + 96, 64), NONE, NONE, NONE, NONE));
}

/* The constant of these four is Keys. */
static KERNEL(sim_keys) {
    Span parts[5];
    if (!ARGUMENTS("bbbbb", parts, parts + 1, parts + 2, parts + 3, parts + 4)) LEAVE_TO_PYTHON;
    return keys_from_mk(CONSTANT(0), parts, 5);
}

static KERNEL(aka_keys) {
    Span identity, ck, ik;
    if (!ARGUMENTS("bbb", &identity, &ck, &ik)) LEAVE_TO_PYTHON;
    return keys_from_mk(CONSTANT(0), PARTS(identity, ik, ck));
}

static KERNEL(aka_prime_keys) {
    Span identity, ck, ik;
    uint8_t key[32], stream[224];
    if (!ARGUMENTS("bbb", &identity, &ck, &ik) || ck.size != 16 || ik.size != 16) LEAVE_TO_PYTHON;
    put_span(put_span(key, ik), ck);
    compute_prf_prime(stream, (Span){key, 32}, PARTS({(const uint8_t *)"EAP-AKA'", 8}, identity), 208);
    return new_tuple_of(CONSTANT(0),
                        VALUES(NONE, bytes_of(stream, 16), bytes_of(stream + 16, 32), bytes_of(stream + 48, 32),
                               bytes_of(stream + 80, 64), bytes_of(stream + 144, 64), NONE, NONE, NONE, NONE));
}

static KERNEL(reauth_keys) {
    PyObject *full;
    Span identity, counter, nonce_s;
    uint8_t xkey[20], stream[140];
    if (!ARGUMENTS("obbb", &full, &identity, &counter, &nonce_s) || !Py_IS_TYPE(full, (PyTypeObject *)CONSTANT(0)) ||
        PyTuple_GET_SIZE(full) < 4)
        LEAVE_TO_PYTHON;
    PyObject **kept = &PyTuple_GET_ITEM(full, 0), *mk = kept[0], *k_re = kept[3], *key = k_re == Py_None ? mk : k_re;
    if (!PyBytes_CheckExact(key) || PyBytes_GET_SIZE(key) == 0) LEAVE_TO_PYTHON;
    if (k_re == Py_None) {
        hash_parts(&libcrypto.sha1, xkey, PARTS(identity, counter, nonce_s, span_of(mk)));
        compute_fips186(stream, xkey, 128);
    } else {
        Span label = {(const uint8_t *)"EAP-AKA' re-auth", 16};
        compute_prf_prime(stream, span_of(k_re), PARTS(label, identity, counter, nonce_s), 128);
    }
    return new_tuple_of(CONSTANT(0), VALUES(Py_NewRef(mk), Py_NewRef(kept[1]), Py_NewRef(kept[2]), Py_NewRef(k_re),
                                            bytes_of(stream, 64), bytes_of(stream + 64, 64), NONE, NONE, NONE, NONE));
}

static KERNEL(is_signed) {
    Span k_aut, packet, extra;
    Py_ssize_t offset;
    HmacKey keyed;
    uint8_t out[LONGEST_DIGEST];
    if (!ARGUMENTS("bbnb", &k_aut, &packet, &offset, &extra) || offset > packet.size - 16) LEAVE_TO_PYTHON;
    key_packet_mac(&keyed, k_aut);
    compute_packet_mac(out, &keyed, packet, offset, extra);
    return PyBool_FromLong(offset > 0 && memcmp(out, packet.at + offset, 16) == 0);
}

Listed crypto_kernels[] = {
    LISTED(xor, false),
    LISTED(digest, true),
    LISTED(hmac, true),
    LISTED(aes_encrypt, true),
    LISTED(aes_cbc_decrypt, true),
    LISTED(gsm_from_umts, false),
    LISTED(derive_opc, true),
    LISTED(milenage_out1, true),
    LISTED(milenage_umts, true),
    LISTED(milenage_open_autn, true),
    LISTED(sim_keys, true),
    LISTED(aka_keys, true),
    LISTED(aka_prime_keys, true),
    LISTED(reauth_keys, true),
    LISTED(is_signed, true),
    {{NULL}},
};
