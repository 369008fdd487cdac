#pragma once
#include "twins.h"

/* False if the attributes are not sound. A value that is not there stays as it was. */
bool find_mppe_values(Span radius, Span *recv_key, Span *send_key);
