/* Numbers as people type them. */
#ifndef SLUBCORE_NUMBER_H
#define SLUBCORE_NUMBER_H

#include <defs.h>

/*
 * Reads a decimal or 0x-hexadecimal number at the start of `text`. Returns what follows it, or NULL
 * if there is no number or it does not fit 64 bits.
 */
const char *number_scan(const char *text, uint64_t *value);

/* The same, for text that must hold the number and nothing else. */
bool number_parse(const char *text, uint64_t *value);

#endif
