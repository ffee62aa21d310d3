/* What the files of CHECK=numa share. Any file may add a check to it. */
#ifndef SLUBCORE_NUMA_CHECK_H
#define SLUBCORE_NUMA_CHECK_H

#include <fixtures.h>
#include <zone.h>

#define REGISTER_NUMA_CHECK(function) REGISTER_CHECK(numa, function)

/* Each skips the running check, and says true, unless the boot has what its name says. */
bool skip_without_zones(void);
bool skip_without_two_nodes(void);   /* under PMM=zoned, each with a hart and Normal memory */
bool skip_without_local_pages(void); /* ordinary requests get pages of this hart's own node */

/* The kernel's image can leave a small node a zone of a few pages. Those skip then too. */
bool skip_for_a_tiny_zone(void);

/* Whether the node has both a running hart and a Normal zone. */
bool node_is_complete(int node);

/* The index of a hart on this node, for hart_run. The boot hart may be on any node. */
size_t hart_on_node(int node);

/* The nearest complete node to this one. Call skip_without_two_nodes first. */
int other_node_than(int node);

#endif
