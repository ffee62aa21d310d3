/* Says what lies at an address, in one word that the host's diagnosis goes by. */
#ifndef SLUBCORE_SITE_H
#define SLUBCORE_SITE_H

#include <defs.h>

/*
 * No memory:    null, physical (RAM's address without va_pa_offset), stale (old data from a free
 *               page, used as a pointer), stack (past its end), nothing
 * Not its own:  image (code and static variables), other_descriptor, other_page
 * In the arena: descriptor, live (a block or an object that is allocated), page
 */
const char *site_of(uintptr_t address);

#endif
