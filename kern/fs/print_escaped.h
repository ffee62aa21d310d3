/* Showing what came from the disk: a file's name or its bytes, which may be anything. */
#ifndef SLUBCORE_PRINT_ESCAPED_H
#define SLUBCORE_PRINT_ESCAPED_H

#include <defs.h>

/* Prints whole lines, with \xNN for any byte that a terminal would obey or could not show. */
void print_escaped(const void *text, size_t size);

/* Prints a name in that way, and ends the line. */
void print_escaped_name(const char *name);

#endif
