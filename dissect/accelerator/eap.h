/* EAP packets as their bytes. */
#pragma once
#include "twins.h"

enum { REQUEST = 1, RESPONSE, SUCCESS, FAILURE };
enum { IDENTITY = 1, SIM = 18, AKA = 23, AKA_PRIME = 50, REAUTHENTICATION = 13, FIRST_ATTRIBUTE = 8 };
enum { AT_RAND = 1, AT_AUTN, AT_RES, AT_AUTS, AT_NONCE_MT = 7, AT_PERMANENT_ID_REQ = 10, AT_MAC, AT_NOTIFICATION };
enum { AT_IDENTITY = 14, AT_VERSION_LIST, AT_SELECTED_VERSION, AT_FULLAUTH_ID_REQ, AT_COUNTER = 19 };
enum { AT_COUNTER_TOO_SMALL = 20, AT_NONCE_S, AT_KDF_INPUT = 23, AT_KDF, AT_IV = 129, AT_ENCR_DATA };
enum { AT_NEXT_PSEUDONYM = 132, AT_NEXT_REAUTH_ID, AT_CHECKCODE, AT_PUB_ECDHE = 152 };

/* Whether no attribute has a fault or repeats. Only then may `value_in` look through them. */
bool are_sound(Span attributes);

/* Whether `scan` would give a packet of EAP-SIM, AKA or AKA' with no fault, and with no attribute twice. */
bool is_sound_sim_based(Span packet);

/* What follows the type and the length, or NOTHING. */
Span value_in(Span attributes, int kind);

static inline Span value_of(Span packet, int kind) { return value_in(after(packet, FIRST_ATTRIBUTE), kind); }

static inline Span after_reserved(Span value) { return value.at ? after(value, 2) : NOTHING; }

static inline Span counted(Span value) { return value.at ? slice(value, 2, 2 + be16(value.at)) : NOTHING; }
