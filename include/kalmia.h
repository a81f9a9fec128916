#pragma once
/* The C interface, under its short name. */
#include "kalmia/kalmia.h"
