/* What release d01bd2f offered, beyond what 91ca9dd did. uses.h explains the lines. */

#include <buddy_area.h>
FUNCTION(buddy_area_init, void(struct buddy_area *, ppn_t, ppn_t));
FUNCTION(buddy_area_take, struct Page *(struct buddy_area *, size_t));
FUNCTION(buddy_area_give, void(struct buddy_area *, struct Page *, size_t));
FUNCTION(buddy_area_walk, const char *(struct buddy_area *, free_block_visitor(*), void *));
MEMBER(struct buddy_area, lists, list_entry_t[]);
MEMBER(struct buddy_area, free_count, size_t);
MEMBER(struct buddy_area, base, struct Page *);
MEMBER(struct buddy_area, first, ppn_t);
MEMBER(struct buddy_area, span, size_t);
VALUE(BUDDY_ORDERS);

#include <cost.h>
VARIABLE(cost_idle, const struct replay_target);
MEMBER(struct cost, excused, uint64_t);

#include <crc32.h>
FUNCTION(crc32_add, uint32_t(uint32_t, const void *, size_t));

#include <fdt.h>
VALUE(FDT_LARGEST);

#include <file.h>
MEMBER(struct file, next_in_bucket, struct file *);

#include <fixtures.h>
FUNCTION(allocator_is_students, bool(void));
FUNCTION(hog_take_reserves_too, void(struct hog *));
FUNCTION(hog_take_all_but_single_pages, void(struct hog *, size_t));

#include <hart.h>
VARIABLE(harts_arrived, uint32_t);
MEMBER(struct hart, line_offset, size_t);
MEMBER(struct hart, kmalloc_table, void *);
MEMBER(struct hart, node, int);
MEMBER(struct hart, page_list, struct page_list *);
VALUE(HART_START_TIMEOUT_US);

#include <image.h>
VARIABLE(kernel_start, char[]);
VARIABLE(rodata_start, char[]);
VARIABLE(data_start, char[]);
VARIABLE(backtrace_tables, char[]);
VARIABLE(kernel_end, char[]);
VARIABLE(bss_start, char[]);
VARIABLE(bss_end, char[]);

#include <kmem_allocator.h>
FUNCTION(cache_descriptor_alloc, void *(const struct kmem_allocator *, size_t));
FUNCTION(cache_descriptor_free, void(struct kmem_cache *));
FUNCTION(slab_pages_claim, struct Page *(struct kmem_cache *, struct Page *, size_t));
FUNCTION(slab_pages_alloc_node, struct Page *(struct kmem_cache *, size_t, gfp_t, int));
FUNCTION(cache_check_alive, bool(const struct kmem_cache *, const char *));
MEMBER(struct kmem_cache, flags, unsigned int);
MEMBER(struct kmem_cache, has_marks, bool);
MEMBER(struct kmem_cache, name_link, list_entry_t);
MEMBER(struct kmem_cache, seal, uintptr_t);
MEMBER(struct kmem_allocator, alloc_node, void *(*)(size_t, gfp_t, int));
MEMBER(struct kmem_allocator, cache_alloc_node, void *(*)(struct kmem_cache *, gfp_t, int));
MEMBER(struct kmem_allocator, quick_alloc, void *(*)(size_t));
MEMBER(struct kmem_allocator, quick_free, void(*)(void *, struct Page *));
VALUE(SPARE_CACHE_SIZE);

#include <kmem_inspect.h>
MEMBER(struct slab_view, slot_count, size_t);
MEMBER(struct slab_view, node, int);

#include <kmem_path.h>
FUNCTION(kmem_count_fast_paths, void(void));
VALUE(ALLOC_OTHER_NODE);
VALUE(FREE_ALIEN);
VALUE(FREE_ALIEN_DRAIN);
VALUE(ALLOC_SPARE_SHEAF);
VALUE(ALLOC_BARN);
VALUE(ALLOC_REFILL);
VALUE(FREE_SPARE_SHEAF);
VALUE(FREE_BARN);
VALUE(FREE_SHEAF_FLUSH);
VALUE(FREE_FAR_NODE);

#include <machine.h>
MEMBER(struct machine_numa, count, size_t);
MEMBER(struct machine_numa, memory, struct range[]);
MEMBER(struct machine_numa, distances, uint8_t[][4]);
MEMBER(struct machine_numa, hart_nodes, uint8_t[]);
MEMBER(struct machine_numa, problem, const char *);
MEMBER(struct machine, numa, struct machine_numa);
VALUE(MACHINE_MAX_NODES);

#include <page.h>
FUNCTION(pmm_requested, const struct pmm_entry *(void));
FUNCTION(pmm_held_back, size_t(void));
FUNCTION(page_lists_requested, size_t(void));
FUNCTION(page_lists_resize, void(size_t));
FUNCTION(page_lists_capacity, size_t(void));
FUNCTION(page_lists_batch, size_t(void));
FUNCTION(page_list_length, size_t(size_t));
FUNCTION(page_is_listed, bool(const struct Page *));
VALUE(MOST_LISTED_PAGES);

#include <page_cache.h>
VARIABLE(page_cache_namer, failure_namer *);
MEMBER(struct page_cache_counts, failed, size_t);
VALUE(OWNER_DISK_RINGS);

#include <sbi.h>
FUNCTION(sbi_can_start_harts, bool(void));

#include <suite.h>
MEMBER(struct added_check, suite, const char *);
MEMBER(struct added_check, check, struct check);

#include <tar.h>
FUNCTION(tar_scan_all, const char *(tar_visitor(*), tar_visitor(*)));

#include <virtio_blk.h>
MEMBER(struct disk, refuses, bool(*)(bool, uint64_t, uint64_t));
MEMBER(struct disk, page_for_rings, void *(*)(void));
MEMBER(struct disk, rings, uintptr_t);

#include <vm_fixtures.h>
FUNCTION(is_injected, bool(enum vm_error));

#include <zone.h>
FUNCTION(alloc_pages_node, struct Page *(int, size_t, gfp_t));
FUNCTION(kmalloc_node, void *(size_t, gfp_t, int));
FUNCTION(kmem_cache_alloc_node, void *(struct kmem_cache *, gfp_t, int));
FUNCTION(kmem_cache_create_flags, struct kmem_cache *(const char *, size_t, size_t, unsigned int, void(*)(void *)));
FUNCTION(numa_node_count, int(void));
FUNCTION(numa_node_id, int(void));
FUNCTION(page_to_nid, int(const struct Page *));
FUNCTION(numa_fallback, int(int, int));
FUNCTION(node_distance, unsigned int(int, int));
FUNCTION(page_is_dma, bool(const struct Page *));
FUNCTION(numa_memory_node, int(int));
FUNCTION(numa_describe, void(const struct machine *));
FUNCTION(zones_describe, size_t(struct zone_info *));
FUNCTION(numa_stats_of, struct numa_stats(int));
VARIABLE(dma_limit, uintptr_t);
VARIABLE(numa_layout, struct numa_layout);
MEMBER(struct numa_layout, spans, struct node_span[]);
MEMBER(struct numa_layout, node_count, int);
MEMBER(struct numa_layout, fallback, int[][4]);
MEMBER(struct numa_layout, distances, uint8_t[][4]);
MEMBER(struct zone_info, node, int);
MEMBER(struct zone_info, is_dma, bool);
MEMBER(struct zone_info, addresses, struct range);
MEMBER(struct zone_info, managed, size_t);
MEMBER(struct zone_info, free, size_t);
MEMBER(struct zone_info, min, size_t);
MEMBER(struct zone_info, low, size_t);
MEMBER(struct zone_info, high, size_t);
MEMBER(struct zone_info, protection, size_t);
MEMBER(struct numa_stats, hit, size_t);
MEMBER(struct numa_stats, miss, size_t);
MEMBER(struct numa_stats, foreign, size_t);
MEMBER(struct numa_stats, local, size_t);
MEMBER(struct numa_stats, other, size_t);
TYPE(gfp_t);
VALUE(MAX_NODES);
VALUE(NUMA_NO_NODE);
VALUE(GFP_KERNEL);
VALUE(GFP_DMA);
VALUE(GFP_THISNODE);
VALUE(GFP_ATOMIC);
VALUE(GFP_NOWAIT);
VALUE(GFP_NORETRY);
VALUE(SLAB_CACHE_DMA);
VALUE(SLAB_HWCACHE_ALIGN);
VALUE(MAX_ZONES);
