/* For commands that allocate: where the user wants the memory, and where it came from. */
#ifndef SLUBCORE_PLACEMENT_H
#define SLUBCORE_PLACEMENT_H

#include <monitor.h>
#include <zone.h>

struct placement {
    int node;
    gfp_t flags;
};

/* An optional [NODE|dma]. Either insists; with neither, the request is an ordinary one. */
struct placement argument_placement(const struct arguments *arguments, size_t index);

/* Prints " (node 1, zone Normal)", or nothing on a machine with one node and no zones. */
void print_place_of(const void *address);

/* Goes on with an error's line, if a watermark refused this hart's latest failed request. */
void print_watermarks_reached(void);

#endif
