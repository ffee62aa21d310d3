/* Plugs slub_debug into the front of the object layer, which knows it by these functions alone. */
#include <debug_record.h>

REGISTER_KMEM_DEBUGGER(slub_debug, .reset = debug_reset, .is_tracking = debug_is_tracking,
                       .widen_request = debug_widen_request, .alloc = debug_alloc,
                       .cache_alloc = debug_cache_alloc, .free = debug_free, .size = debug_size,
                       .release_freed = debug_empty_quarantine,
                       .report_busy_cache = debug_report_busy_cache, .alloc_node = debug_alloc_node,
                       .cache_alloc_node = debug_cache_alloc_node);
