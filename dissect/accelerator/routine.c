/* The twins of dissect/sessions/routine_outline.py and routine_proofs.py. All that does not hold is left to Python. */
#include "algorithms.h"
#include "eap.h"
#include "glance.h"
#include "records.h"

enum { FEWEST_PACKETS = 4, MOST_PACKETS = 8, MOST_RANDS = 3, SEPARATION_BIT = 0x80 };

static const uint8_t one[] = {0, 1}, res_bits[] = {0, 64}, success_notified[] = {0x80, 0};

/* The packets of a run. Those between the first and the last are sound. */
typedef struct {
    Py_ssize_t count;
    Span radius[MOST_PACKETS], eap[MOST_PACKETS];
} Login;

static PyObject *field_of(PyObject *packets, Py_ssize_t index, int field) {
    return PyTuple_GET_ITEM(PyList_GET_ITEM(packets, index), field);
}

static bool read_login(PyObject *packets, Login *login) {
    login->count = PyList_CheckExact(packets) ? PyList_GET_SIZE(packets) : 0;
    if (login->count < FEWEST_PACKETS || login->count > MOST_PACKETS) return false;
    for (Py_ssize_t i = 0; i < login->count; i++) {
        PyObject *packet = PyList_GET_ITEM(packets, i);
        if (!PyTuple_CheckExact(packet) || PyTuple_GET_SIZE(packet) != PACKET_FIELDS) return false;
        login->radius[i] = span_or_nothing(PyTuple_GET_ITEM(packet, PACKET_RADIUS));
        login->eap[i] = span_or_nothing(PyTuple_GET_ITEM(packet, PACKET_EAP));
        if (login->radius[i].size < RADIUS_HEADER ||
            (i > 0 && i < login->count - 1 && !is_sound_sim_based(login->eap[i])))
            return false;
    }
    return login->eap[0].size >= 5;
}

static bool has(Span packet, int kind) { return value_of(packet, kind).at != NULL; }

static bool asks_again(Span request) { return has(request, AT_FULLAUTH_ID_REQ) || has(request, AT_PERMANENT_ID_REQ); }

static Span rands_of(Span request) { return after_reserved(value_of(request, AT_RAND)); }

/* routine_outline.py */

static bool covers(Span value, int method, const Span *opening, size_t count) {
    const Hash *hash = method == AKA_PRIME ? &libcrypto.sha256 : &libcrypto.sha1;
    uint8_t expected[LONGEST_DIGEST];
    if (value.size <= 2) return !value.at || count == 0;
    hash_parts(hash, expected, opening, count);
    return are_equal(after(value, 2), (Span){expected, hash->size});
}

static bool are_plain(const Span *opening, size_t count, Span request, Span answer) {
    if (asks_again(request) || has(answer, AT_IDENTITY) || has(answer, AT_KDF) || has(answer, AT_AUTS) ||
        has(answer, AT_PUB_ECDHE))
        return false;
    if (request.at[4] == SIM) {
        Span selected = count ? value_of(opening[1], AT_SELECTED_VERSION) : NOTHING;
        return (!count || are_equal(counted(value_of(opening[0], AT_VERSION_LIST)), SPAN(one))) &&
               (!selected.at || are_equal(selected, SPAN(one)));
    }
    Span own = value_of(request, AT_CHECKCODE), peers = value_of(answer, AT_CHECKCODE);
    return covers(own, request.at[4], opening, count) &&
           (are_equal(peers, own) || covers(peers, request.at[4], opening, count));
}

static PyObject *frames_of(PyObject *packets) {
    PyObject *frames = PyTuple_New(PyList_GET_SIZE(packets));
    for (Py_ssize_t i = 0; frames && i < PyList_GET_SIZE(packets); i++)
        PyTuple_SET_ITEM(frames, i, Py_NewRef(field_of(packets, i, PACKET_NUMBER)));
    return frames;
}

static Py_ssize_t main_of(const Login *login) {
    enum { AKA_IDENTITY = 5, SIM_START = 10 };
    return login->eap[1].at[5] == AKA_IDENTITY || login->eap[1].at[5] == SIM_START ? 3 : 1;
}

/* Constants: the shapes. */
static TWIN(outline) {
    PyObject *packets;
    Login login;
    if (!ARGUMENTS("o", &packets) || !read_login(packets, &login)) LEAVE_TO_PYTHON;
    uint8_t rounds[2 * MOST_PACKETS], *rounds_end = rounds;
    for (Py_ssize_t i = 1; i < login.count; i++) {
        int same =
            PyObject_RichCompareBool(field_of(packets, i, PACKET_SOURCE), field_of(packets, 0, PACKET_SOURCE), Py_EQ);
        if (same < 0) return NULL;
        if (!same) LEAVE_TO_PYTHON;
        if (i < login.count - 1) rounds_end = put_span(rounds_end, slice(login.eap[i], 4, 6));
    }
    PyObject *key = bytes_of(rounds, rounds_end - rounds);
    if (key == NULL) return NULL;
    PyObject *shape = PyDict_GetItemWithError(CONSTANT(0), key);
    Py_DECREF(key);
    if (shape == NULL) LEAVE_TO_PYTHON;

    Py_ssize_t main = main_of(&login);
    Span *opening = login.eap + 1, request = login.eap[main], answer = login.eap[main + 1], rands = rands_of(request);
    if (!are_plain(opening, main - 1, request, answer)) LEAVE_TO_PYTHON;
    return NEW(
        Outline, .shape = Py_NewRef(shape), .frames = frames_of(packets),
        .outer = bytes_or_none(after(login.eap[0], 5)),
        .inner = bytes_or_none(main > 1 ? counted(value_of(opening[1], AT_IDENTITY)) : NOTHING),
        .asks_again = PyBool_FromLong(main > 1 && asks_again(opening[0])), .rands = bytes_of(rands.at, rands.size),
        .checkcodes =
            new_tuple(VALUES(PyBool_FromLong(has(request, AT_CHECKCODE)), PyBool_FromLong(has(answer, AT_CHECKCODE)))));
}

/* routine_proofs.py */

typedef struct {
    Span mk, k_encr, k_aut, k_re, msk, emsk;
} Keys;

/* The spans point into the buffers, or into the arguments. `secret` has the attributes that the server encrypted. */
typedef struct {
    Keys keys;
    HmacKey mac_key;
    Span secret, counter;
    uint8_t mk[20], stream[LONGEST_OUTPUT], plaintext[1024];
} Proof;

static void derive_from_mk(Proof *proof, const Span *parts, size_t count) {
    Span stream = {proof->stream, 160};
    hash_parts(&libcrypto.sha1, proof->mk, parts, count);
    compute_fips186(proof->stream, proof->mk, stream.size);
    proof->keys = (Keys){SPAN(proof->mk), slice(stream, 0, 16),  slice(stream, 16, 32),
                         NOTHING,         slice(stream, 32, 96), after(stream, 96)};
}

static bool is_signed(const Proof *proof, Span packet, Span extra) {
    uint8_t expected[LONGEST_DIGEST];
    Span mac = after_reserved(value_of(packet, AT_MAC));
    if (mac.size != 16) return false;
    compute_packet_mac(expected, &proof->mac_key, packet, mac.at - packet.at, extra);
    return memcmp(expected, mac.at, 16) == 0;
}

static bool decrypt(Span packet, Span k_encr, uint8_t plaintext[1024], Span *attributes) {
    Span iv = after_reserved(value_of(packet, AT_IV)), ciphertext = after_reserved(value_of(packet, AT_ENCR_DATA));
    *attributes = (Span){plaintext, iv.at ? ciphertext.size : 0};
    if (attributes->size) cbc_decrypt(plaintext, k_encr.at, iv.at, ciphertext);
    return are_sound(*attributes);
}

static bool challenge_is_signed(Proof *proof, Span request, Span request_extra, Span answer, Span answer_extra) {
    key_packet_mac(&proof->mac_key, proof->keys.k_aut);
    return is_signed(proof, request, request_extra) && is_signed(proof, answer, answer_extra) &&
           decrypt(request, proof->keys.k_encr, proof->plaintext, &proof->secret);
}

static bool sim_challenge(Proof *proof, Span start, Span request, Span answer, Span identity, Milenage *card) {
    Span rands = rands_of(request), nonce_mt = after_reserved(value_of(start, AT_NONCE_MT));
    Py_ssize_t count = rands.size / 16;
    uint8_t all_sres[4 * MOST_RANDS], kcs[8 * MOST_RANDS];
    if (count < 2 || count > MOST_RANDS || !nonce_mt.at || !has(start, AT_SELECTED_VERSION)) return false;
    if (has(request, AT_AUTN) || has(answer, AT_RES)) return false;
    for (Py_ssize_t i = 0; i < count; i++) {
        if (memcmp(rands.at + 16 * i, rands.at + 16 * ((i + 1) % count), 16) == 0) return false;
        challenge_milenage(card, rands.at + 16 * i);
        Answer umts = compute_f2345(card);
        convert_to_gsm(all_sres + 4 * i, kcs + 8 * i, SPAN(umts.res), umts.ck, umts.ik);
    }
    derive_from_mk(proof, PARTS(identity, {kcs, 8 * count}, nonce_mt, SPAN(one), SPAN(one)));
    return challenge_is_signed(proof, request, nonce_mt, answer, (Span){all_sres, 4 * count});
}

static bool derive_prime(Proof *proof, Span request, Span identity, const Answer *umts, const uint8_t *autn) {
    Span name = counted(value_of(request, AT_KDF_INPUT)), stream = {proof->stream, 208};
    if (!name.size || !are_equal(value_of(request, AT_KDF), SPAN(one)) || !(autn[6] & SEPARATION_BIT)) return false;
    HmacKey keyed;
    uint8_t key[32], bound[32], name_size[] = {name.size >> 8, name.size & 0xff};
    put_span(put_span(key, SPAN(umts->ck)), SPAN(umts->ik));
    set_hmac_key(&keyed, &libcrypto.sha256, SPAN(key));
    hmac_parts(&keyed, bound, PARTS(TEXT("\x20"), name, SPAN(name_size), {autn, 6}, TEXT("\x00\x06")));
    put_span(put_span(key, (Span){bound + 16, 16}), (Span){bound, 16});
    compute_prf_prime(proof->stream, SPAN(key), PARTS(TEXT("EAP-AKA'"), identity), stream.size);
    proof->keys = (Keys){
        NOTHING,           slice(stream, 0, 16), slice(stream, 16, 48), slice(stream, 48, 80), slice(stream, 80, 144),
        after(stream, 144)};
    return true;
}

static bool aka_challenge(Proof *proof, Span request, Span answer, Span identity, Milenage *card) {
    Span rand = rands_of(request), autn = after_reserved(value_of(request, AT_AUTN)), res = value_of(answer, AT_RES);
    uint8_t sqn_and_amf[8], out1[16];
    if (rand.size != 16 || autn.size != 16 || !res.at) return false;
    challenge_milenage(card, rand.at);
    Answer umts = compute_f2345(card);
    memcpy(sqn_and_amf, autn.at, 8);
    xor_into(sqn_and_amf, sqn_and_amf, umts.ak, 6);
    compute_out1(card, out1, sqn_and_amf);
    if (memcmp(out1, autn.at + 8, 8) != 0) return false;
    if (!are_equal(slice(res, 0, 2), SPAN(res_bits)) || !are_equal(after(res, 2), SPAN(umts.res))) return false;
    if (request.at[4] == AKA) derive_from_mk(proof, PARTS(identity, SPAN(umts.ik), SPAN(umts.ck)));
    else if (!derive_prime(proof, request, identity, &umts, autn.at)) return false;
    return challenge_is_signed(proof, request, TEXT(""), answer, TEXT(""));
}

static bool challenge(Proof *proof, const Login *login, Py_ssize_t main, Span identity, Ref *key) {
    Milenage card;
    Span k = span_or_nothing(key[0]), opc = span_or_nothing(key[1]), request = login->eap[main],
         answer = login->eap[main + 1];
    if (k.size != 16 || opc.size != 16) return false;
    key_milenage(&card, k.at, opc.at);
    if (request.at[4] != SIM) return aka_challenge(proof, request, answer, identity, &card);
    return main > 1 && sim_challenge(proof, login->eap[main - 1], request, answer, identity, &card);
}

static bool reauthentication(Proof *proof, Span request, Span answer, Span identity, Ref *earlier) {
    Span mk = span_or_nothing(earlier[0]), k_encr = span_or_nothing(earlier[1]), k_aut = span_or_nothing(earlier[2]);
    Span k_re = span_or_nothing(earlier[3]), stream = {proof->stream, 128}, echoed;
    uint8_t answers_plaintext[1024], seed[20];
    if (k_encr.size != 16 || !k_aut.size || !(k_re.size || mk.size)) return false;
    key_packet_mac(&proof->mac_key, k_aut);
    if (!is_signed(proof, request, TEXT("")) || !decrypt(request, k_encr, proof->plaintext, &proof->secret))
        return false;
    Span counter = proof->counter = value_in(proof->secret, AT_COUNTER);
    Span nonce_s = after_reserved(value_in(proof->secret, AT_NONCE_S));
    if (!counter.at || !nonce_s.at || !is_signed(proof, answer, nonce_s)) return false;
    if (!decrypt(answer, k_encr, answers_plaintext, &echoed) || !are_equal(value_in(echoed, AT_COUNTER), counter))
        return false;
    if (k_re.size) {
        compute_prf_prime(proof->stream, k_re, PARTS(TEXT("EAP-AKA' re-auth"), identity, counter, nonce_s),
                          stream.size);
    } else {
        hash_parts(&libcrypto.sha1, seed, PARTS(identity, counter, nonce_s, mk));
        compute_fips186(proof->stream, seed, stream.size);
    }
    proof->keys = (Keys){mk, k_encr, k_aut, k_re, slice(stream, 0, 64), after(stream, 64)};
    return !value_in(echoed, AT_COUNTER_TOO_SMALL).at;
}

static bool indicates_success(const Proof *proof, Span request, Span answer) {
    return are_equal(value_of(request, AT_NOTIFICATION), SPAN(success_notified)) && !has(answer, AT_IDENTITY) &&
           is_signed(proof, request, TEXT("")) && is_signed(proof, answer, TEXT(""));
}

static bool delivers(Span half, Span secret, const Login *login, Span value) {
    uint8_t plain[LONGEST_OUTPUT];
    Span request_authenticator = slice(login->radius[login->count - 2], 4, RADIUS_HEADER);
    return is_usual_mppe_value(value) && are_equal(open_mppe_value(plain, secret, request_authenticator, value), half);
}

static PyObject *new_keys(PyTypeObject *type, const Keys *keys) {
    Span each[] = {keys->mk, keys->k_encr, keys->k_aut, keys->k_re, keys->msk, keys->emsk};
    PyObject *made = type->tp_alloc(type, Py_ARRAY_LENGTH(each));
#if PY_VERSION_HEX >= 0x030E0000
    if (made) ((PyTupleObject *)made)->ob_hash = -1; /* not known yet */
#endif
    for (size_t i = 0; made && i < Py_ARRAY_LENGTH(each); i++) {
        PyObject *key = bytes_or_none(each[i]);
        if (key) PyTuple_SET_ITEM(made, i, key);
        else Py_CLEAR(made);
    }
    return made;
}

/* Constants: the class Keys. */
static TWIN(prove) {
    PyObject *packets, *known, *secret;
    Py_ssize_t main;
    Span identity, recv_key = NOTHING, send_key = NOTHING;
    Login login;
    Proof proof;
    if (!ARGUMENTS("onboo", &packets, &main, &identity, &known, &secret) || !read_login(packets, &login) ||
        main != main_of(&login) || main + 3 > login.count || !PyTuple_Check(known) || PyTuple_GET_SIZE(known) < 4)
        LEAVE_TO_PYTHON;
    Span request = login.eap[main], answer = login.eap[main + 1];
    proof.counter = NOTHING;
    bool holds = request.at[5] == REAUTHENTICATION
                     ? reauthentication(&proof, request, answer, identity, &PyTuple_GET_ITEM(known, 0))
                     : challenge(&proof, &login, main, identity, &PyTuple_GET_ITEM(known, 0));
    if (holds && login.count > main + 3)
        holds = indicates_success(&proof, login.eap[login.count - 3], login.eap[login.count - 2]);
    if (holds && secret != Py_None)
        holds = span_or_nothing(secret).size && find_mppe_values(login.radius[login.count - 1], &recv_key, &send_key);
    bool is_delivered = recv_key.at || send_key.at;
    if (!holds || (is_delivered && !(delivers(slice(proof.keys.msk, 0, 32), span_of(secret), &login, recv_key) &&
                                     delivers(after(proof.keys.msk, 32), span_of(secret), &login, send_key))))
        LEAVE_TO_PYTHON;
    return NEW(Proven, .keys = new_keys((PyTypeObject *)CONSTANT(0), &proof.keys),
               .is_delivered = PyBool_FromLong(is_delivered),
               .next_pseudonym = bytes_or_none(counted(value_in(proof.secret, AT_NEXT_PSEUDONYM))),
               .next_reauth_id = bytes_or_none(counted(value_in(proof.secret, AT_NEXT_REAUTH_ID))),
               .counter = proof.counter.at ? PyLong_FromLong(be16(proof.counter.at)) : NONE);
}

Listed routine_twins[] = {LISTED(outline, true), LISTED(prove, true), {{NULL}}};
