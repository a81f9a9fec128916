#pragma once

/* Marks the names that the shared library exports. All others are hidden. */
#define KALMIA_API __attribute__((visibility("default")))
