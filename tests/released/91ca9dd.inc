/* What release 91ca9dd offered. uses.h explains the lines. */

#include <assert.h>
FUNCTION(__panic, void(const char *, int, const char *, const char *, ...));
FUNCTION(__warn, void(const char *, int, const char *, ...));

#include <backtrace.h>
FUNCTION(backtrace_here, void(struct backtrace *, size_t));
FUNCTION(backtrace_from_trap, void(struct backtrace *, const struct trapframe *));
FUNCTION(backtrace_print, void(const struct backtrace *, const char *));
FUNCTION(function_name, const char *(uintptr_t));
MEMBER(struct backtrace, depth, size_t);
MEMBER(struct backtrace, places, uintptr_t[]);
VALUE(BACKTRACE_DEPTH);

#include <best_fit_pmm.h>
FUNCTION(best_fit_search, struct Page *(size_t));
VARIABLE(best_fit_pmm_manager, const struct pmm_manager);

#include <bitmap.h>
FUNCTION(bitmap_test, bool(const uint64_t *, size_t));
FUNCTION(bitmap_flip, void(uint64_t *, size_t));
FUNCTION(bitmap_in_one_word, bool(size_t, size_t));
FUNCTION(bitmap_mask, uint64_t(size_t, size_t));
FUNCTION(bitmap_fill, void(uint64_t *, size_t, size_t, bool));
FUNCTION(bitmap_find, size_t(const uint64_t *, size_t, size_t, bool));

#include <bits.h>
FUNCTION(is_power_of_two, bool(uint64_t));
FUNCTION(lowest_bit, unsigned int(uint64_t));
FUNCTION(highest_bit, size_t(uint64_t));
FUNCTION(order_for, unsigned int(uint64_t));
VARIABLE(bit_index_by_window, const uint8_t[]);
VARIABLE(highest_bit_of_byte, const uint8_t[]);

#include <bootmem.h>
FUNCTION(bootmem_init, void(void));
FUNCTION(boot_alloc, void *(size_t, const char *));
FUNCTION(bootmem_usable, const struct range_set *(void));
FUNCTION(bootmem_free, const struct range_set *(void));
FUNCTION(bootmem_close, void(void));
FUNCTION(boot_initrd, const void *(size_t *));

#include <caller.h>
FUNCTION(entry_caller, uintptr_t(void));

#include <cost.h>
FUNCTION(cost_start, void(struct cost *, const struct trace *, const struct replay_target *, struct replay_slot *));
FUNCTION(cost_step, bool(struct cost *));
VARIABLE(cost_hundred_nops, const struct replay_target);
MEMBER(struct cost, replay, struct replay);
MEMBER(struct cost, total, uint64_t);
MEMBER(struct cost, worst, uint64_t);

#include <cpu.h>
FUNCTION(this_hart, struct hart *(void));
FUNCTION(irq_save, unsigned long(void));
FUNCTION(irq_restore, void(unsigned long));
FUNCTION(irq_enable, void(void));

#include <csr.h>
VALUE(SSTATUS_SIE);
VALUE(SSTATUS_SPP);
VALUE(SSTATUS_FS);
VALUE(SSTATUS_SUM);
VALUE(INTERRUPT_SOFTWARE);
VALUE(INTERRUPT_TIMER);
VALUE(CAUSE_ILLEGAL_INSTRUCTION);
VALUE(CAUSE_BREAKPOINT);
VALUE(CAUSE_USER_CALL);
VALUE(CAUSE_FETCH_PAGE_FAULT);
VALUE(CAUSE_LOAD_PAGE_FAULT);
VALUE(CAUSE_STORE_PAGE_FAULT);
VALUE(SATP_SV39);

#include <default_pmm.h>
VARIABLE(default_pmm_manager, const struct pmm_manager);

#include <defs.h>
TYPE(bool);
TYPE(ppn_t);

#include <fault.h>
FUNCTION(fault_catch, bool(void(*)(void *), void *, struct fault *));
FUNCTION(fault_raise, void(const struct fault *));
FUNCTION(fault_print, void(const struct fault *, const char *));
MEMBER(struct fault, message, char[]);
MEMBER(struct fault, is_trap, bool);
MEMBER(struct fault, file, const char *);
MEMBER(struct fault, function, const char *);
MEMBER(struct fault, line, int);
MEMBER(struct fault, cause, uintptr_t);
MEMBER(struct fault, address, uintptr_t);
MEMBER(struct fault, backtrace, struct backtrace);

#include <fdt.h>
FUNCTION(fdt_open, const char *(struct fdt *, const void *, size_t));
FUNCTION(fdt_next_reservation, const char *(struct fdt *, uint64_t *, uint64_t *));
FUNCTION(fdt_next_item, const char *(struct fdt *, struct fdt_item *));
FUNCTION(fdt_number, uint64_t(const uint8_t *, size_t));
FUNCTION(fdt_has_string, bool(const struct fdt_item *, const char *));
MEMBER(struct fdt, bytes, const uint8_t *);
MEMBER(struct fdt, size, size_t);
MEMBER(struct fdt, reservation, size_t);
MEMBER(struct fdt, token, size_t);
MEMBER(struct fdt, tokens_end, size_t);
MEMBER(struct fdt, strings, size_t);
MEMBER(struct fdt, strings_end, size_t);
MEMBER(struct fdt_item, kind, enum fdt_kind);
MEMBER(struct fdt_item, name, const char *);
MEMBER(struct fdt_item, value, const uint8_t *);
MEMBER(struct fdt_item, length, size_t);
VALUE(FDT_BEGIN_NODE);
VALUE(FDT_END_NODE);
VALUE(FDT_PROPERTY);
VALUE(FDT_END);

#include <file.h>
FUNCTION(files_mount, const char *(void));
FUNCTION(files_unmount, const char *(void));
FUNCTION(file_next, struct file *(const struct file *));
FUNCTION(file_find, struct file *(const char *));
FUNCTION(file_read, const char *(struct file *, uint64_t, void *, size_t));
FUNCTION(file_write, const char *(struct file *, uint64_t, const void *, size_t));
MEMBER(struct file, link, list_entry_t);
MEMBER(struct file, contents, struct file *);
MEMBER(struct file, first_sector, uint64_t);
MEMBER(struct file, size, uint64_t);
MEMBER(struct file, cached_pages, size_t);
MEMBER(struct file, dirty_pages, size_t);
MEMBER(struct file, next_offset, uint64_t);
MEMBER(struct file, window, size_t);
MEMBER(struct file, name, char[]);

#include <fixtures.h>
FUNCTION(pattern_fill, void(void *, size_t, uint64_t));
FUNCTION(pattern_holds, bool(const void *, size_t, uint64_t));
FUNCTION(is_zeroed, bool(const void *, size_t));
FUNCTION(held_put, void(struct held_objects *, size_t, void *, size_t, size_t));
FUNCTION(held_take, void *(struct held_objects *, size_t));
FUNCTION(held_forget, void(struct held_objects *));
FUNCTION(random_object_size, size_t(uint64_t *));
FUNCTION(use_allocator, void(const char *, const char *));
FUNCTION(first_free_link, uint16_t *(struct kmem_cache *));
FUNCTION(hog_take, void(struct hog *, size_t));
FUNCTION(hog_release, void(struct hog *));
FUNCTION(settled_free_pages, size_t(void));
FUNCTION(assert_invariants, void(void));
FUNCTION(assert_nothing_leaked, void(size_t));
MEMBER(struct held_objects, objects[0].object, void *);
MEMBER(struct held_objects, objects[0].size, size_t);
MEMBER(struct hog, blocks, list_entry_t);
VALUE(HELD_OBJECTS);

#include <frames.h>
FUNCTION(frame_alloc, struct Page *(char));
FUNCTION(frame_alloc_zeroed, struct Page *(char));
FUNCTION(frame_alloc_huge, struct Page *(char));
FUNCTION(huge_frames_are_supported, bool(void));
FUNCTION(frames_free, void(struct Page *, size_t));
FUNCTION(frames_free_list, void(list_entry_t *));
FUNCTION(huge_pool_counts, struct huge_pool_counts(void));
FUNCTION(huge_pool_resize, enum vm_error(size_t));
FUNCTION(huge_pool_take, struct Page *(void));
FUNCTION(huge_pool_give, void(struct Page *));
MEMBER(struct huge_pool_counts, total, size_t);
MEMBER(struct huge_pool_counts, free, size_t);
VALUE(OWNER_PAGE_TABLE);
VALUE(OWNER_VMALLOC);
VALUE(OWNER_USER_CODE);
VALUE(OWNER_USER_DATA);
VALUE(OWNER_HUGE_POOL);

#include <free_area.h>
FUNCTION(free_area_init, void(void));
FUNCTION(free_area_add_region, void(struct Page *, size_t));
FUNCTION(free_area_take, struct Page *(struct Page *, size_t));
FUNCTION(free_area_give, void(struct Page *, size_t));
FUNCTION(free_area_count, size_t(void));
FUNCTION(free_area_walk, const char *(free_block_visitor(*), void *));
VARIABLE(free_area, free_area_t);

#include <free_block.h>
FUNCTION(block_of, struct Page *(list_entry_t *));
FUNCTION(region_unreserve, void(struct Page *, size_t));
FUNCTION(block_list_walk, const char *(list_entry_t *, const char *(*)(struct Page *, list_entry_t *), free_block_visitor(*), void *));
VALUE(BLOCK_HEAD);

#include <hart.h>
FUNCTION(harts_start, void(const unsigned long *, size_t));
FUNCTION(hart_run, void(size_t, hart_function(*), void *));
FUNCTION(harts_run, void(hart_function(*), void *));
FUNCTION(harts_interrupt, void(hart_function(*), void *));
FUNCTION(hart_answer_calls, void(void));
VARIABLE(harts, struct hart[]);
VARIABLE(hart_count, size_t);
MEMBER(struct hart, fault_stack_top, uintptr_t);
MEMBER(struct hart, stack_top, uintptr_t);
MEMBER(struct hart, stack_bottom, uintptr_t);
MEMBER(struct hart, index, size_t);
MEMBER(struct hart, id, unsigned long);
MEMBER(struct hart, lock_acquisitions, uint64_t);
MEMBER(struct hart, counters, uint64_t[]);
MEMBER(struct hart, interrupted, const struct trapframe *);
MEMBER(struct hart, catcher, struct catcher *);
MEMBER(struct hart, timers, struct timer *);
VALUE(MAX_HARTS);
VALUE(HART_COUNTERS);

#include <kernel_space.h>
FUNCTION(kernel_space_init, void(size_t));
VARIABLE(kernel_start, char[]);
VARIABLE(rodata_start, char[]);
VARIABLE(data_start, char[]);
VARIABLE(backtrace_tables, char[]);
VARIABLE(kernel_end, char[]);

#include <kmalloc.h>
FUNCTION(kmalloc, void *(size_t));
FUNCTION(kzalloc, void *(size_t));
FUNCTION(kfree, void(void *));
FUNCTION(krealloc, void *(void *, size_t));
FUNCTION(ksize, size_t(const void *));
FUNCTION(kmem_cache_create, struct kmem_cache *(const char *, size_t, size_t, void(*)(void *)));
FUNCTION(kmem_cache_alloc, void *(struct kmem_cache *));
FUNCTION(kmem_cache_free, void(struct kmem_cache *, void *));
FUNCTION(kmem_cache_destroy, bool(struct kmem_cache *));
FUNCTION(kmem_cache_shrink, void(struct kmem_cache *));
FUNCTION(kmem_shrink_all, void(void));

#include <kmem_allocator.h>
FUNCTION(kmem_start, void(const struct kmem_allocator *));
FUNCTION(kmem_select, void(const struct kmem_allocator *));
FUNCTION(kmem_current, const struct kmem_allocator *(void));
FUNCTION(cache_request, struct kmem_cache(const char *, size_t, size_t));
FUNCTION(general_cache_request, struct kmem_cache(const char *, size_t));
FUNCTION(descriptor_cache_request, struct kmem_cache(const char *, size_t));
FUNCTION(cache_request_is_valid, bool(size_t, size_t));
FUNCTION(cache_set_layout, void(struct kmem_cache *, size_t, size_t, size_t));
FUNCTION(cache_register, bool(struct kmem_cache *, bool));
FUNCTION(cache_is_slot, bool(const struct kmem_cache *, size_t));
FUNCTION(cache_slot_index, size_t(const struct kmem_cache *, size_t));
FUNCTION(cache_link_offset, size_t(const struct kmem_cache *));
FUNCTION(cache_linked_slot_size, size_t(const struct kmem_cache *));
FUNCTION(cache_construct, void(const struct kmem_cache *, char *, size_t));
FUNCTION(slab_pages_alloc, struct Page *(struct kmem_cache *, size_t));
FUNCTION(slab_pages_free, void(struct Page *, size_t));
FUNCTION(slab_on_list, struct Page *(list_entry_t *));
FUNCTION(list_move_to_end, void(list_entry_t *, list_entry_t *));
FUNCTION(kmem_reject_foreign, void(const void *));
VARIABLE(whole_pages_allocator, const struct kmem_allocator);
MEMBER(struct kmem_cache, name, char[]);
MEMBER(struct kmem_cache, object_size, size_t);
MEMBER(struct kmem_cache, align, size_t);
MEMBER(struct kmem_cache, constructor, void(*)(void *));
MEMBER(struct kmem_cache, debug.flags, unsigned int);
MEMBER(struct kmem_cache, debug.offset, size_t);
MEMBER(struct kmem_cache, debug.size, size_t);
MEMBER(struct kmem_cache, allocator, const struct kmem_allocator *);
MEMBER(struct kmem_cache, slot_size, size_t);
MEMBER(struct kmem_cache, slots_per_slab, size_t);
MEMBER(struct kmem_cache, pages_per_slab, size_t);
MEMBER(struct kmem_cache, slot_reciprocal, uint64_t);
MEMBER(struct kmem_cache, slot_bound, uint64_t);
MEMBER(struct kmem_cache, limit, unsigned int);
MEMBER(struct kmem_cache, batch_count, unsigned int);
MEMBER(struct kmem_cache, shared_factor, unsigned int);
MEMBER(struct kmem_cache, guest_objects, size_t);
MEMBER(struct kmem_cache, is_general, bool);
MEMBER(struct kmem_cache, link, list_entry_t);
MEMBER(struct kmem_allocator, name, const char *);
MEMBER(struct kmem_allocator, owner, char);
MEMBER(struct kmem_allocator, max_size, size_t);
MEMBER(struct kmem_allocator, max_cache_size, size_t);
MEMBER(struct kmem_allocator, init, void(*)(void));
MEMBER(struct kmem_allocator, alloc, void *(*)(size_t));
MEMBER(struct kmem_allocator, free, void(*)(void *, struct Page *));
MEMBER(struct kmem_allocator, usable_size, size_t(*)(const void *, struct Page *));
MEMBER(struct kmem_allocator, cache_for, struct kmem_cache *(*)(size_t));
MEMBER(struct kmem_allocator, cache_create, struct kmem_cache *(*)(const struct kmem_cache *));
MEMBER(struct kmem_allocator, cache_release, void(*)(struct kmem_cache *));
MEMBER(struct kmem_allocator, cache_alloc, void *(*)(struct kmem_cache *));
MEMBER(struct kmem_allocator, cache_free, void(*)(struct kmem_cache *, void *, struct Page *));
MEMBER(struct kmem_allocator, shrink, void(*)(struct kmem_cache *));
MEMBER(struct kmem_allocator, walk, void(*)(struct kmem_cache *, struct slab_visitor *));
MEMBER(struct kmem_entry, name, const char *);
MEMBER(struct kmem_entry, allocator, const struct kmem_allocator *);
VALUE(CACHE_LINE);
VALUE(KMEM_ALIGN);
VALUE(KMEM_NAME_SIZE);

#include <kmem_debug.h>
FUNCTION(allocator_for_size, const struct kmem_allocator *(const struct kmem_allocator *, size_t));
FUNCTION(cache_alloc_for, void *(struct kmem_cache *, uintptr_t));
FUNCTION(untracked_free, void(struct kmem_cache *, void *));
FUNCTION(untracked_size, size_t(const void *));
FUNCTION(debug_flags_for, unsigned int(const char *));
FUNCTION(debug_reset, void(void));
FUNCTION(debug_is_tracking, bool(void));
FUNCTION(debug_objects_reset, void(void));
FUNCTION(debug_objects_stop, void(void));
FUNCTION(debug_widen_request, void(struct kmem_cache *));
FUNCTION(debug_alloc, void *(const struct kmem_allocator *, size_t, uintptr_t));
FUNCTION(debug_cache_alloc, void *(struct kmem_cache *, uintptr_t));
FUNCTION(debug_free, bool(struct kmem_cache *, void *, uintptr_t));
FUNCTION(debug_size, bool(const void *, size_t *));
FUNCTION(debug_empty_quarantine, void(void));
FUNCTION(debug_report_busy_cache, void(const struct kmem_cache *, size_t));
FUNCTION(page_poison_enable, void(bool));
FUNCTION(page_poison_check_all, void(void));
VARIABLE(debug_tracking, bool);
VALUE(DEBUG_CHECKS);
VALUE(DEBUG_RED_ZONES);
VALUE(DEBUG_POISON);
VALUE(DEBUG_OWNERS);

#include <kmem_inspect.h>
FUNCTION(kmem_for_each_cache, void(void(*)(struct kmem_cache *, void *), void *));
FUNCTION(kmem_cache_walk, void(struct kmem_cache *, struct slab_visitor *));
FUNCTION(kmem_cache_usage, struct cache_usage(struct kmem_cache *));
FUNCTION(kmem_print_slabinfo, void(void));
FUNCTION(kmem_verify, const char *(void));
FUNCTION(slab_view_begin, void(struct slab_view *, struct kmem_cache *, struct Page *, enum slab_state));
FUNCTION(slab_view_add_free, bool(struct slab_view *, size_t, size_t));
MEMBER(struct slab_view, cache, struct kmem_cache *);
MEMBER(struct slab_view, page, struct Page *);
MEMBER(struct slab_view, page_count, size_t);
MEMBER(struct slab_view, state, enum slab_state);
MEMBER(struct slab_view, hart, int);
MEMBER(struct slab_view, objects, char *);
MEMBER(struct slab_view, in_use, size_t);
MEMBER(struct slab_view, problem, const char *);
MEMBER(struct slab_view, first_link, uint16_t *);
MEMBER(struct slab_view, free_count, size_t);
MEMBER(struct slab_view, untouched, size_t);
MEMBER(struct slab_view, free[0].offset, uint32_t);
MEMBER(struct slab_view, free[0].size, uint32_t);
MEMBER(struct slab_visitor, slab, void(*)(struct slab_visitor *, const struct slab_view *));
MEMBER(struct slab_visitor, held, void(*)(struct slab_visitor *, struct kmem_cache *, int, void *));
MEMBER(struct cache_usage, live_objects, size_t);
MEMBER(struct cache_usage, total_objects, size_t);
MEMBER(struct cache_usage, slabs_in_use, size_t);
MEMBER(struct cache_usage, slabs, size_t);
MEMBER(struct cache_usage, pages, size_t);
MEMBER(struct cache_usage, shared_objects, size_t);
VALUE(SLAB_ACTIVE);
VALUE(SLAB_PARTIAL);
VALUE(SLAB_FULL);
VALUE(SLAB_EMPTY);
VALUE(MAX_SLOTS_PER_SLAB);
VALUE(NO_HART);

#include <kmem_path.h>
FUNCTION(kmem_count, void(enum kmem_path));
FUNCTION(kmem_path_total, uint64_t(enum kmem_path));
FUNCTION(kmem_path_name, const char *(enum kmem_path));
VALUE(ALLOC_FAST);
VALUE(ALLOC_FIRST_SLAB);
VALUE(ALLOC_PARTIAL);
VALUE(ALLOC_NEW_SLAB);
VALUE(ALLOC_REMOTE_FREES);
VALUE(ALLOC_SHARED_ARRAY);
VALUE(ALLOC_EMPTY_SLAB);
VALUE(ALLOC_EXACT_FIT);
VALUE(ALLOC_SPLIT);
VALUE(ALLOC_WHOLE_PAGES);
VALUE(FREE_FAST);
VALUE(FREE_FULL_TO_PARTIAL);
VALUE(FREE_PARTIAL);
VALUE(FREE_SLAB_RELEASED);
VALUE(FREE_REMOTE);
VALUE(FREE_FLUSH);
VALUE(FREE_MERGED);
VALUE(FREE_UNMERGED);
VALUE(FREE_WHOLE_PAGES);
VALUE(FREE_QUARANTINED);
VALUE(KMEM_PATHS);

#include <layout.h>
VALUE(USER_CODE_BASE);
VALUE(USER_HEAP_BASE);
VALUE(USER_HEAP_LIMIT);
VALUE(USER_STACK_LIMIT);
VALUE(USER_TOP);
VALUE(DIRECT_MAP_BASE);
VALUE(DIRECT_MAP_SIZE);
VALUE(VMALLOC_BASE);
VALUE(STACKS_BASE);
VALUE(SPARE_BASE);
VALUE(KERNEL_TOP);
VALUE(STACK_SLOT_SIZE);
VALUE(FAULT_STACK_SIZE);
VALUE(KERNEL_LOAD_ADDRESS);

#include <list.h>
FUNCTION(list_init, void(list_entry_t *));
FUNCTION(list_add_after, void(list_entry_t *, list_entry_t *));
FUNCTION(list_add_before, void(list_entry_t *, list_entry_t *));
FUNCTION(list_add, void(list_entry_t *, list_entry_t *));
FUNCTION(list_del, void(list_entry_t *));
FUNCTION(list_del_init, void(list_entry_t *));
FUNCTION(list_empty, bool(const list_entry_t *));
FUNCTION(list_next, list_entry_t *(const list_entry_t *));
FUNCTION(list_prev, list_entry_t *(const list_entry_t *));
MEMBER(struct list_entry, prev, struct list_entry *);
MEMBER(struct list_entry, next, struct list_entry *);
TYPE(list_entry_t);

#include <machine.h>
FUNCTION(machine_parse, const char *(struct machine *, const void *, size_t));
VARIABLE(machine, struct machine);
MEMBER(struct machine, ram, struct range_set);
MEMBER(struct machine, reserved, struct range_set);
MEMBER(struct machine, memory_nodes, size_t);
MEMBER(struct machine, initrd, struct range);
MEMBER(struct machine, hart_ids, unsigned long[]);
MEMBER(struct machine, hart_count, size_t);
MEMBER(struct machine, ticks_per_second, uint64_t);
MEMBER(struct machine, test_device, uint64_t);
MEMBER(struct machine, virtio, uint64_t[]);
MEMBER(struct machine, virtio_count, size_t);
MEMBER(struct machine, command_line, char[]);
VALUE(MACHINE_MAX_HARTS);
VALUE(MACHINE_MAX_VIRTIO);
VALUE(COMMAND_LINE_SIZE);

#include <memlayout.h>
MEMBER(struct Page, ref, int);
MEMBER(struct Page, property, unsigned int);
MEMBER(struct Page, flags, uint64_t);
MEMBER(struct Page, page_link, list_entry_t);
MEMBER(struct Page, owner_link, list_entry_t);
MEMBER(struct Page, owner_pointer, void *);
MEMBER(struct Page, owner_data, void *);
MEMBER(struct Page, owner_number, uint32_t);
MEMBER(struct Page, slab_free, uint16_t);
MEMBER(struct Page, slab_in_use, uint16_t);
MEMBER(struct Page, slob_free, uint16_t);
MEMBER(struct Page, slob_largest, uint16_t);
MEMBER(struct Page, owner_state, uint8_t);
MEMBER(struct Page, slab_position, uint8_t);
MEMBER(struct Page, owner, char);
MEMBER(struct Page, poison_round, uint8_t);
TYPE(pte_t);
MEMBER(free_area_t, free_list, list_entry_t);
MEMBER(free_area_t, nr_free, unsigned int);
VALUE(PHYSICAL_MEMORY_OFFSET);
VALUE(KERNBASE);
VALUE(KERNTOP);
VALUE(PG_reserved);
VALUE(PG_property);

#include <misuse.h>
FUNCTION(misuse_report, void(const struct misuse_report *));
FUNCTION(misuse, void(enum misuse_kind, const struct kmem_cache *, const void *, const char *));
FUNCTION(misuse_double_free, void(const struct kmem_cache *, const void *));
FUNCTION(misuse_inner_pointer, void(const struct kmem_cache *, const void *));
FUNCTION(misuse_wrong_cache, void(const struct kmem_cache *, const struct kmem_cache *, const void *));
FUNCTION(misuse_broken_free_list, void(const struct kmem_cache *, const void *));
FUNCTION(misuse_name, const char *(enum misuse_kind));
FUNCTION(misuse_set_survivable, void(bool));
FUNCTION(misuse_count, size_t(void));
FUNCTION(misuse_latest, struct misuse_report(void));
MEMBER(struct misuse_report, kind, enum misuse_kind);
MEMBER(struct misuse_report, detail, const char *);
MEMBER(struct misuse_report, cache, const char *);
MEMBER(struct misuse_report, object, const void *);
MEMBER(struct misuse_report, size, size_t);
MEMBER(struct misuse_report, offset, ptrdiff_t);
MEMBER(struct misuse_report, has_bytes, bool);
MEMBER(struct misuse_report, expected, uint8_t);
MEMBER(struct misuse_report, found, uint8_t);
MEMBER(struct misuse_report, allocated_by, uintptr_t);
MEMBER(struct misuse_report, freed_by, uintptr_t);
VALUE(DOUBLE_FREE);
VALUE(INVALID_FREE);
VALUE(WRONG_CACHE);
VALUE(RED_ZONE_OVERWRITTEN);
VALUE(USE_AFTER_FREE);
VALUE(FREE_LIST_CORRUPTED);
VALUE(CACHE_NOT_EMPTY);

#include <mmu.h>
VALUE(PGSHIFT);
VALUE(PGSIZE);

#include <monitor.h>
FUNCTION(command_fail, void(const char *, ...));
FUNCTION(plural, const char *(uint64_t));
FUNCTION(argument_number, uint64_t(const struct arguments *, size_t, uint64_t, uint64_t));
FUNCTION(argument_offset, int64_t(const struct arguments *, size_t));
FUNCTION(argument_address, uintptr_t(const struct arguments *, size_t));
FUNCTION(argument_address_name, struct name *(const struct arguments *, size_t));
FUNCTION(argument_new_name, const char *(const struct arguments *, size_t));
FUNCTION(name_define, struct name *(const char *, const char *, void *, size_t));
FUNCTION(argument_name, struct name *(const struct arguments *, size_t));
FUNCTION(argument_name_to_free, struct name *(const struct arguments *, size_t));
FUNCTION(name_next_live, struct name *(const struct name *));
FUNCTION(name_at, struct name *(const void *));
FUNCTION(meminfo_print, void(const char *, size_t));
MEMBER(struct arguments, command, const struct command *);
MEMBER(struct arguments, count, size_t);
MEMBER(struct arguments, words, char *[]);
MEMBER(struct command, name, const char *);
MEMBER(struct command, usage, const char *);
MEMBER(struct command, help, const char *);
MEMBER(struct command, run, void(*)(const struct arguments *));
MEMBER(struct name, text, char[]);
MEMBER(struct name, freed_with, const char *);
MEMBER(struct name, address, uint8_t *);
MEMBER(struct name, size, size_t);
MEMBER(struct name, owner, void *);
MEMBER(struct name, is_live, bool);
TYPE(meminfo_source);
VALUE(MAX_ARGUMENTS);
VALUE(MONITOR_NAME_SIZE);

#include <number.h>
FUNCTION(number_scan, const char *(const char *, uint64_t *));
FUNCTION(number_parse, bool(const char *, uint64_t *));

#include <options.h>
FUNCTION(options_parse, void(char *));
FUNCTION(option_text, const char *(const char *, const char *));
FUNCTION(option_number, uint64_t(const char *, uint64_t, uint64_t));
FUNCTION(option_next_item, bool(const char **, char *, size_t));
FUNCTION(option_choose_entry, const void *(const char *, const char *, const void *, const void *, size_t));
TYPE(option_name);

#include <page.h>
FUNCTION(page_has_owner, bool(const struct Page *));
FUNCTION(page_address, void *(const struct Page *));
FUNCTION(page_of, struct Page *(const void *));
FUNCTION(address_is_in_ram, bool(const void *));
FUNCTION(pmm_descriptor_bytes, size_t(size_t));
FUNCTION(pmm_describe, void(ppn_t, ppn_t, void *));
FUNCTION(pmm_start, void(const struct pmm_entry *, const struct range_set *));
FUNCTION(pmm_run_check, void(void));
FUNCTION(pmm_current, const struct pmm_entry *(void));
FUNCTION(pmm_regions, const struct range_set *(void));
FUNCTION(pmm_total_pages, size_t(void));
FUNCTION(page_is_managed, bool(const struct Page *));
FUNCTION(page_is_allocated, bool(const struct Page *));
FUNCTION(pmm_walk, const char *(free_block_visitor(*), void *));
FUNCTION(pmm_verify, const char *(void));
FUNCTION(pmm_watch, void(struct page_watcher *));
FUNCTION(pmm_unwatch, void(struct page_watcher *));
FUNCTION(pmm_reclaim_all, void(void));
VARIABLE(ram_start, uintptr_t);
MEMBER(struct pmm_entry, name, const char *);
MEMBER(struct pmm_entry, manager, const struct pmm_manager *);
MEMBER(struct pmm_entry, walk, const char *(*)(free_block_visitor *, void *));
MEMBER(struct pmm_entry, is_students, bool);
MEMBER(struct page_watcher, denies, bool(*)(size_t));
MEMBER(struct page_watcher, allocated, void(*)(struct Page *, size_t, uintptr_t));
MEMBER(struct page_watcher, freeing, void(*)(struct Page *, size_t, uintptr_t));
MEMBER(struct page_watcher, next, struct page_watcher *);
TYPE(shrinker);
VALUE(OWNER_NONE);
VALUE(OWNER_FORMER_SLAB);

#include <page_cache.h>
FUNCTION(page_cache_counts, struct page_cache_counts(void));
FUNCTION(page_cache_sync, const char *(void));
FUNCTION(page_cache_drop, size_t(void));
VARIABLE(page_cache_tuning, struct page_cache_tuning);
MEMBER(struct page_cache_tuning, readahead_pages, size_t);
MEMBER(struct page_cache_tuning, dirty_ratio, size_t);
MEMBER(struct page_cache_tuning, dirty_expire_ms, uint64_t);
MEMBER(struct page_cache_counts, active, size_t);
MEMBER(struct page_cache_counts, inactive, size_t);
MEMBER(struct page_cache_counts, dirty, size_t);
MEMBER(struct page_cache_counts, hits, uint64_t);
MEMBER(struct page_cache_counts, misses, uint64_t);
MEMBER(struct page_cache_counts, read_ahead, uint64_t);
MEMBER(struct page_cache_counts, evicted, uint64_t);
MEMBER(struct page_cache_counts, written, uint64_t[]);
MEMBER(struct page_cache_counts, lookups, uint64_t);
MEMBER(struct page_cache_counts, lookup_steps, uint64_t);
VALUE(WRITE_FOR_SYNC);
VALUE(WRITE_FOR_THRESHOLD);
VALUE(WRITE_FOR_AGE);
VALUE(WRITE_FOR_PRESSURE);
VALUE(WRITE_REASONS);
VALUE(OWNER_PAGE_CACHE);

#include <page_table.h>
FUNCTION(pt_create, enum vm_error(struct page_table *));
FUNCTION(pt_destroy, void(struct page_table *));
FUNCTION(pt_lock, void(struct page_table *));
FUNCTION(pt_unlock, void(struct page_table *));
FUNCTION(pt_flush, void(struct page_table *));
FUNCTION(flush_this_tlb, void(void *));
FUNCTION(pt_enter, void(struct page_table *));
FUNCTION(pt_leave, void(struct page_table *));
FUNCTION(pt_satp, uintptr_t(const struct page_table *));
FUNCTION(pt_store, void(struct page_table *, pte_t *, pte_t));
FUNCTION(pt_walk, struct walk(const struct page_table *, uintptr_t));
FUNCTION(pt_next, bool(const struct page_table *, uintptr_t *, uintptr_t, struct mapping *));
FUNCTION(pt_map, enum vm_error(struct page_table *, uintptr_t, uintptr_t, size_t, pte_t));
FUNCTION(pt_unmap, enum vm_error(struct page_table *, uintptr_t, size_t));
FUNCTION(pt_protect, enum vm_error(struct page_table *, uintptr_t, size_t, pte_t));
FUNCTION(pt_can_collapse, bool(const struct page_table *, uintptr_t));
FUNCTION(pt_collapse, void(struct page_table *, uintptr_t, struct Page *));
FUNCTION(pt_print, void(const struct page_table *));
FUNCTION(pt_print_walk, void(const struct page_table *, uintptr_t));
FUNCTION(rights_are_allowed, bool(uintptr_t, size_t, pte_t));
VARIABLE(kernel_table, struct page_table);
MEMBER(struct page_table, root, pte_t *);
MEMBER(struct page_table, is_booting, bool);
MEMBER(struct page_table, table_count, size_t);
MEMBER(struct page_table, splits, size_t);
MEMBER(struct page_table, holder, struct hart *);
MEMBER(struct page_table, needs_flush, bool);
MEMBER(struct page_table, retired, list_entry_t);
MEMBER(struct page_table, loaded, unsigned long);
MEMBER(struct page_table, sharing, list_entry_t);
MEMBER(struct walk, entries, pte_t *[]);
MEMBER(struct walk, level, int);
MEMBER(struct walk, last, pte_t);
MEMBER(struct walk, physical, uintptr_t);
MEMBER(struct mapping, address, uintptr_t);
MEMBER(struct mapping, physical, uintptr_t);
MEMBER(struct mapping, size, size_t);
MEMBER(struct mapping, level, int);
MEMBER(struct mapping, entry, pte_t *);

#include <pmm.h>
FUNCTION(alloc_pages, struct Page *(size_t));
FUNCTION(free_pages, void(struct Page *, size_t));
FUNCTION(nr_free_pages, size_t(void));
FUNCTION(page2ppn, ppn_t(const struct Page *));
FUNCTION(page2pa, uintptr_t(const struct Page *));
FUNCTION(pa2page, struct Page *(uintptr_t));
FUNCTION(page_ref, int(const struct Page *));
FUNCTION(set_page_ref, void(struct Page *, int));
FUNCTION(page_ref_inc, int(struct Page *));
FUNCTION(page_ref_dec, int(struct Page *));
VARIABLE(pmm_manager, const struct pmm_manager *);
VARIABLE(pages, struct Page *);
VARIABLE(nbase, size_t);
VARIABLE(npage, size_t);
VARIABLE(va_pa_offset, uint64_t);
MEMBER(struct pmm_manager, name, const char *);
MEMBER(struct pmm_manager, init, void(*)(void));
MEMBER(struct pmm_manager, init_memmap, void(*)(struct Page *, size_t));
MEMBER(struct pmm_manager, alloc_pages, struct Page *(*)(size_t));
MEMBER(struct pmm_manager, free_pages, void(*)(struct Page *, size_t));
MEMBER(struct pmm_manager, nr_free_pages, size_t(*)(void));
MEMBER(struct pmm_manager, check, void(*)(void));

#include <pool.h>
FUNCTION(pool_create_fixed, struct pool *(size_t, size_t));
FUNCTION(pool_create_variable, struct pool *(size_t));
FUNCTION(pool_alloc, void *(struct pool *, size_t));
FUNCTION(pool_free, void(struct pool *, void *));
FUNCTION(pool_free_bytes, size_t(struct pool *));
FUNCTION(pool_destroy, bool(struct pool *));
FUNCTION(pool_verify, const char *(struct pool *));

#include <power.h>
FUNCTION(power_off, void(enum exit_status));
FUNCTION(refuse, void(const char *, ...));
VALUE(EXIT_PASSED);
VALUE(EXIT_FAILED);
VALUE(EXIT_REFUSED);

#include <pte.h>
FUNCTION(level_size, size_t(int));
FUNCTION(level_index, size_t(uintptr_t, int));
FUNCTION(level_end, uintptr_t(uintptr_t, int));
FUNCTION(pte_make, pte_t(uintptr_t, pte_t));
FUNCTION(pte_physical, uintptr_t(pte_t));
FUNCTION(pte_flags, pte_t(pte_t));
FUNCTION(pte_is_table, bool(pte_t));
FUNCTION(pte_target, void *(pte_t));
VALUE(PTE_V);
VALUE(PTE_R);
VALUE(PTE_W);
VALUE(PTE_X);
VALUE(PTE_U);
VALUE(PTE_G);
VALUE(PTE_A);
VALUE(PTE_D);
VALUE(PTE_OWNED);
VALUE(PTE_RW);
VALUE(PTE_RX);
VALUE(PTE_RWX);
VALUE(PTE_FLAG_BITS);
VALUE(INDEX_BITS);
VALUE(TABLE_ENTRIES);
VALUE(ROOT_LEVEL);
VALUE(HUGE_LEVEL);
VALUE(HUGE_PAGE_SIZE);

#include <random.h>
FUNCTION(random_next, uint64_t(uint64_t *));
FUNCTION(random_below, uint64_t(uint64_t *, uint64_t));

#include <ranges.h>
FUNCTION(range_set_add, bool(struct range_set *, struct range));
FUNCTION(range_set_remove, bool(struct range_set *, struct range));
FUNCTION(range_set_covers, bool(const struct range_set *, struct range));
FUNCTION(range_set_size, uint64_t(const struct range_set *));
MEMBER(struct range, start, uint64_t);
MEMBER(struct range, end, uint64_t);
MEMBER(struct range_set, count, size_t);
MEMBER(struct range_set, ranges, struct range[]);
VALUE(RANGE_SET_CAPACITY);

#include <replay.h>
FUNCTION(replay_start, void(struct replay *, const struct trace *, const struct replay_target *, struct replay_slot *));
FUNCTION(replay_peek, const struct trace_op *(const struct replay *));
FUNCTION(replay_step, bool(struct replay *));
FUNCTION(replay_release, void(struct replay *));
MEMBER(struct replay_target, alloc, void *(*)(size_t));
MEMBER(struct replay_target, free, void(*)(void *));
MEMBER(struct replay_target, resize, void *(*)(void *, size_t));
MEMBER(struct replay_target, alloc_run, struct Page *(*)(size_t));
MEMBER(struct replay_target, free_run, void(*)(struct Page *, size_t));
MEMBER(struct replay_slot, block, void *);
MEMBER(struct replay_slot, size, size_t);
MEMBER(struct replay, trace, const struct trace *);
MEMBER(struct replay, target, const struct replay_target *);
MEMBER(struct replay, slots, struct replay_slot *);
MEMBER(struct replay, position, size_t);

#include <replay_kernel.h>
FUNCTION(replay_start_initrd, void(struct replay *));
VARIABLE(replay_kernel, const struct replay_target);

#include <riscv.h>
VALUE(DRAM_BASE);

#include <sbi.h>
FUNCTION(sbi_init, void(void));
FUNCTION(sbi_console_write, void(const char *, size_t));
FUNCTION(sbi_console_read, int(void));
FUNCTION(sbi_set_timer, void(uint64_t));
FUNCTION(sbi_send_interrupt, void(unsigned long));
FUNCTION(sbi_start_hart, bool(unsigned long, uintptr_t));
FUNCTION(sbi_shut_down, void(void));

#include <service.h>
MEMBER(struct service, reserve, void(*)(void));
MEMBER(struct service, prepare, void(*)(void));
MEMBER(struct service, start, void(*)(void));
MEMBER(struct service, stop, bool(*)(void));
MEMBER(struct program, name, const char *);
MEMBER(struct program, stage, enum boot_stage);
MEMBER(struct program, reserve, void(*)(void));
MEMBER(struct program, run, bool(*)(void));
VALUE(BEFORE_PAGE_MANAGER);
VALUE(BEFORE_CHECKS);
VALUE(AFTER_CHECKS);

#include <setup.h>
FUNCTION(setup_choose_allocators, void(void));
FUNCTION(setup_page_manager, const struct pmm_entry *(void));
FUNCTION(setup_stack_size, size_t(void));
FUNCTION(setup_page_descriptors, void(void));
FUNCTION(setup_print_memory_map, void(void));
FUNCTION(setup_start_allocators, void(void));
FUNCTION(setup_print_caches, void(void));

#include <slub.h>
FUNCTION(slub_fits, bool(const struct kmem_cache *));
VARIABLE(slub_allocator, const struct kmem_allocator);
MEMBER(struct slub_cache, common, struct kmem_cache);
MEMBER(struct slub_cache, first_offset, size_t);
MEMBER(struct slub_cache, link_offset, size_t);
MEMBER(struct slub_cache, lock, struct spinlock);
MEMBER(struct slub_cache, partial, list_entry_t);
MEMBER(struct slub_cache, full, list_entry_t);
MEMBER(struct slub_cache, slabs, size_t);
MEMBER(struct slub_cache, peak_slabs, size_t);
MEMBER(struct slub_cache, allocations, size_t);
MEMBER(struct slub_slab, magic, uint32_t);
MEMBER(struct slub_slab, free_count, uint16_t);
MEMBER(struct slub_slab, first_free, uint16_t);
MEMBER(struct slub_slab, cache, struct slub_cache *);
MEMBER(struct slub_slab, link, list_entry_t);
MEMBER(struct slub_slab, carved, uint16_t);
MEMBER(struct slub_slab, live, uint64_t[]);
VALUE(SLUB_MAGIC);
VALUE(SLUB_MAX_SIZE);

#include <slub_debug.h>
FUNCTION(slub_debug_configure, const char *(const char *));
FUNCTION(slub_debug_setting, const char *(void));
FUNCTION(slub_debug_is_on, bool(void));
FUNCTION(slub_debug_watched_nothing, bool(void));
FUNCTION(slub_debug_check_all, void(void));
FUNCTION(slub_debug_print_leaks, size_t(void));
FUNCTION(slub_debug_count_live, size_t(void));
FUNCTION(fail_page_allocation, void(size_t));
FUNCTION(page_failure_was_injected, bool(void));

#include <slub_pmm.h>
FUNCTION(slub_alloc, void *(size_t));
FUNCTION(slub_free, void(void *));
FUNCTION(slub_cache_create, struct slub_cache *(const char *, size_t, size_t));
FUNCTION(slub_cache_alloc, void *(struct slub_cache *));
FUNCTION(slub_cache_free, void(struct slub_cache *, void *));
FUNCTION(slub_cache_destroy, void(struct slub_cache *));
FUNCTION(slub_dump_stats, void(void));
FUNCTION(slub_check, void(void));
VARIABLE(slub_pmm_manager, const struct pmm_manager);

#include <space.h>
FUNCTION(space_create, struct space *(const void *, size_t, enum heap_kind));
FUNCTION(space_destroy, void(struct space *));
FUNCTION(space_fault, enum vm_error(struct space *, uintptr_t, pte_t));
FUNCTION(space_resize_heap, enum vm_error(struct space *, size_t));
FUNCTION(space_release, enum vm_error(struct space *, uintptr_t, size_t));
FUNCTION(space_collapse, size_t(struct space *));
FUNCTION(space_read, enum vm_error(struct space *, void *, uintptr_t, size_t));
FUNCTION(space_heap_usage, struct heap_usage(struct space *));
VARIABLE(heap_kind_names, const char *const[]);
MEMBER(struct space, table, struct page_table);
MEMBER(struct space, code, const char *);
MEMBER(struct space, code_size, size_t);
MEMBER(struct space, heap_kind, enum heap_kind);
MEMBER(struct space, heap_end, uintptr_t);
MEMBER(struct space, faults, size_t);
MEMBER(struct space, fallbacks, size_t);
MEMBER(struct space, collapses, size_t);
MEMBER(struct heap_usage, small_pages, size_t);
MEMBER(struct heap_usage, huge_pages, size_t);
MEMBER(struct heap_usage, wasted_bytes, size_t);
VALUE(HEAP_SMALL);
VALUE(HEAP_TRANSPARENT);
VALUE(HEAP_POOL);
VALUE(HEAP_KINDS);

#include <spinlock.h>
FUNCTION(spin_try_acquire, bool(struct spinlock *));
FUNCTION(spin_wait, void(struct spinlock *));
FUNCTION(spin_acquire, void(struct spinlock *));
FUNCTION(spin_release, void(struct spinlock *));
FUNCTION(spin_lock, unsigned long(struct spinlock *));
FUNCTION(spin_unlock, void(struct spinlock *, unsigned long));
FUNCTION(spin_is_held, bool(const struct spinlock *));
MEMBER(struct spinlock, holder, struct hart *);

#include <stdio.h>
FUNCTION(snprintf, int(char *, size_t, const char *, ...));
FUNCTION(vsnprintf, int(char *, size_t, const char *, va_list));
FUNCTION(vformat, int(void(*)(char, void *), void *, const char *, va_list));
FUNCTION(cprintf, int(const char *, ...));
FUNCTION(vcprintf, int(const char *, va_list));
FUNCTION(cputs, int(const char *));
FUNCTION(cputchar, void(int));

#include <string.h>
FUNCTION(memset, void *(void *, int, size_t));
FUNCTION(memcpy, void *(void *, const void *, size_t));
FUNCTION(memmove, void *(void *, const void *, size_t));
FUNCTION(memcmp, int(const void *, const void *, size_t));
FUNCTION(memchr_other, const void *(const void *, int, size_t));
FUNCTION(strlen, size_t(const char *));
FUNCTION(strnlen, size_t(const char *, size_t));
FUNCTION(strcmp, int(const char *, const char *));
FUNCTION(strncmp, int(const char *, const char *, size_t));
FUNCTION(strcpy, char *(char *, const char *));
FUNCTION(strncpy, char *(char *, const char *, size_t));
FUNCTION(strchr, char *(const char *, int));
FUNCTION(strstr, char *(const char *, const char *));

#include <suite.h>
FUNCTION(suite_run, bool(const struct suite *));
FUNCTION(check_note, void(const char *, ...));
FUNCTION(check_skip, void(const char *));
FUNCTION(check_is_caught, void(const char *, void(*)(void *), void *));
FUNCTION(check_accept_reports, void(void));
FUNCTION(suites_check_request, void(void));
FUNCTION(suites_run_manager_check, void(void));
FUNCTION(suites_run_requested, void(void));
FUNCTION(suites_tally, struct tally(void));
MEMBER(struct check, name, const char *);
MEMBER(struct check, run, void(*)(void));
MEMBER(struct check, driver, void(*)(void(*)(void)));
MEMBER(struct suite, name, const char *);
MEMBER(struct suite, checks, const struct check *);
MEMBER(struct suite, count, size_t);
MEMBER(struct tally, passed, size_t);
MEMBER(struct tally, failed, size_t);
MEMBER(struct tally, skipped, size_t);

#include <syscalls.h>
VALUE(SYS_EXIT);
VALUE(SYS_WRITE);
VALUE(SYS_HEAP);
VALUE(SYS_RELEASE);
VALUE(WRITE_LIMIT);

#include <table.h>

#include <tar.h>
FUNCTION(tar_scan, const char *(tar_visitor(*)));
MEMBER(struct tar_member, name, const char *);
MEMBER(struct tar_member, same_as, const char *);
MEMBER(struct tar_member, first_sector, uint64_t);
MEMBER(struct tar_member, size, uint64_t);

#include <timer.h>
FUNCTION(timer_now_us, uint64_t(void));
FUNCTION(timer_start, void(struct timer *));
FUNCTION(timer_stop, void(struct timer *));
FUNCTION(timer_doze, void(uint64_t));
FUNCTION(timer_nap, void(void));
FUNCTION(timer_interrupt, void(void));
MEMBER(struct timer, tick, void(*)(struct timer *));
MEMBER(struct timer, period_us, uint64_t);
MEMBER(struct timer, due_us, uint64_t);
MEMBER(struct timer, next, struct timer *);

#include <trace.h>
FUNCTION(trace_open, const char *(struct trace *, const void *, size_t));
MEMBER(struct trace_header, magic, char[]);
MEMBER(struct trace_header, layer, uint32_t);
MEMBER(struct trace_header, id_count, uint32_t);
MEMBER(struct trace_header, op_count, uint64_t);
MEMBER(struct trace_op, kind, uint32_t);
MEMBER(struct trace_op, id, uint32_t);
MEMBER(struct trace_op, size, uint64_t);
MEMBER(struct trace, layer, enum trace_layer);
MEMBER(struct trace, id_count, size_t);
MEMBER(struct trace, op_count, size_t);
MEMBER(struct trace, ops, const struct trace_op *);
VALUE(TRACE_OBJECT);
VALUE(TRACE_PAGE);
VALUE(TRACE_ALLOC);
VALUE(TRACE_FREE);
VALUE(TRACE_RESIZE);
VALUE(TRACE_MAGIC);
VALUE(TRACE_MAX_OPS);

#include <trap.h>
FUNCTION(trap_vector, void(void));
FUNCTION(trap_name, const char *(uintptr_t));
MEMBER(struct trapframe, x, uintptr_t[]);
MEMBER(struct trapframe, f, uint64_t[]);
MEMBER(struct trapframe, pc, uintptr_t);
MEMBER(struct trapframe, fcsr, uintptr_t);
VALUE(REGISTER_RA);
VALUE(REGISTER_SP);
VALUE(REGISTER_FP);
VALUE(REGISTER_A0);
VALUE(REGISTER_A1);
VALUE(REGISTER_A7);

#include <user.h>
FUNCTION(user_resume, void(struct user_frame *));
FUNCTION(user_space_create, struct space *(enum heap_kind));
FUNCTION(user_start, struct user_frame(const char *, uintptr_t, uintptr_t, uintptr_t));
FUNCTION(user_run, struct user_result(struct space *, struct user_frame));
VARIABLE(program_hello, const char[]);
VARIABLE(program_load, const char[]);
VARIABLE(program_store, const char[]);
VARIABLE(program_jump, const char[]);
VARIABLE(program_call, const char[]);
VARIABLE(program_recurse, const char[]);
VARIABLE(program_count, const char[]);
VARIABLE(program_fill, const char[]);
VARIABLE(program_workload, const char[]);
VARIABLE(program_privileged, const char[]);
MEMBER(struct user_frame, x, uintptr_t[]);
MEMBER(struct user_frame, pc, uintptr_t);
MEMBER(struct user_frame, cause, uintptr_t);
MEMBER(struct user_frame, address, uintptr_t);
MEMBER(struct user_frame, kernel_sp, uintptr_t);
MEMBER(struct user_result, was_killed, bool);
MEMBER(struct user_result, value, uintptr_t);
MEMBER(struct user_result, cause, uintptr_t);
MEMBER(struct user_result, address, uintptr_t);
MEMBER(struct user_result, pc, uintptr_t);
MEMBER(struct user_result, error, enum vm_error);

#include <util.h>
VALUE(KIB);
VALUE(MIB);
VALUE(GIB);

#include <verify.h>
FUNCTION(verify_reserve, void(struct verifier *));
FUNCTION(verify_step, bool(struct verifier *));
FUNCTION(verify_release, bool(struct verifier *));
MEMBER(struct verifier, replay, struct replay);
MEMBER(struct verifier, owned, uint64_t *);
MEMBER(struct verifier, fault, const char *);

#include <virtio_blk.h>
FUNCTION(disk_start, const char *(void));
FUNCTION(disk_read, bool(uint64_t, const struct segment *, size_t));
FUNCTION(disk_write, bool(uint64_t, const struct segment *, size_t));
VARIABLE(disk, struct disk);
MEMBER(struct disk, is_present, bool);
MEMBER(struct disk, is_legacy, bool);
MEMBER(struct disk, is_read_only, bool);
MEMBER(struct disk, sectors, uint64_t);
MEMBER(struct disk, reads, uint64_t);
MEMBER(struct disk, writes, uint64_t);
MEMBER(struct disk, errors, uint64_t);
MEMBER(struct segment, address, void *);
MEMBER(struct segment, size, size_t);
VALUE(SECTOR_SIZE);
VALUE(DISK_MAX_SEGMENTS);

#include <vm_error.h>
FUNCTION(vm_error_text, const char *(enum vm_error));
VALUE(VM_OK);
VALUE(VM_NO_MEMORY);
VALUE(VM_MISALIGNED);
VALUE(VM_OUT_OF_RANGE);
VALUE(VM_IN_USE);
VALUE(VM_NOT_MAPPED);
VALUE(VM_FORBIDDEN);
VALUE(VM_STACK_OVERFLOW);
VALUE(VM_POOL_EMPTY);
VALUE(VM_NO_SUCH_CALL);

#include <vm_fixtures.h>
FUNCTION(load_faults, bool(uintptr_t));
FUNCTION(store_faults, bool(uintptr_t));
FUNCTION(fetch_faults, bool(uintptr_t));
FUNCTION(kernel_map, enum vm_error(uintptr_t, uintptr_t, size_t, pte_t));
FUNCTION(kernel_unmap, enum vm_error(uintptr_t, size_t));
FUNCTION(kernel_protect, enum vm_error(uintptr_t, size_t, pte_t));
FUNCTION(new_space, struct space *(enum heap_kind, size_t));
FUNCTION(run_to_exit, uintptr_t(struct space *, const char *, uintptr_t, uintptr_t));
FUNCTION(run_to_fault, enum vm_error(struct space *, const char *, uintptr_t));
FUNCTION(is_filled, bool(const struct space *, uintptr_t, size_t));
FUNCTION(user_word, volatile uintptr_t *(const struct space *, uintptr_t));
FUNCTION(fragment_memory, void(struct hog *));
FUNCTION(survive_each_failure, void(void(*)(void)));
VALUE(FRAGMENT_STRIDE);

#include <vmalloc.h>
FUNCTION(vmalloc, void *(size_t));
FUNCTION(vfree, void(void *));
FUNCTION(vmalloc_print, void(void));

#include <workload.h>
FUNCTION(workload_measure, enum vm_error(enum heap_kind, size_t, struct workload_cost *));
MEMBER(struct workload_cost, faults, size_t);
MEMBER(struct workload_cost, table_pages, size_t);
MEMBER(struct workload_cost, heap, struct heap_usage);
