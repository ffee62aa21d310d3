/*
 * Names that some course files expect to be given and others define for themselves. compiler.py
 * asks for one only after the compiler has missed it.
 */

/* These two are always given: without them the compiler sees bad syntax, not a missing name. */
#define __always_inline inline __attribute__((always_inline))
#define __noinline      __attribute__((noinline))

/* glue.py puts this at the start of a function that may be left out; see student_file.h. */
#define SLUBCORE_DETOUR(number)                                                                    \
    extern const char *file_detours;                                                               \
    extern struct Page *file_take(size_t);                                                         \
    extern size_t file_count(void), file_pages_taken_at(struct Page *);                            \
    extern void file_give(struct Page *, size_t), file_add_region(struct Page *, size_t);          \
    if (file_detours[number] == '1')

#ifdef WANTS_true
#define true 1
#endif

#ifdef WANTS_false
#define false 0
#endif

#ifdef WANTS_page2kva
#define page2kva(page) KADDR(page2pa(page))
#endif

#ifdef WANTS_kva2page
#define kva2page(address) pa2page(PADDR(address))
#endif

#if defined WANTS_set_bit || defined WANTS_clear_bit || defined WANTS_test_bit ||                  \
    defined WANTS_test_and_set_bit || defined WANTS_test_and_clear_bit
#include <atomic.h>
#endif

#if defined WANTS___list_add || defined WANTS___list_del
#include <list.h>

static inline void __list_del(list_entry_t *before, list_entry_t *after) {
    before->next = after;
    after->prev = before;
}

static inline void __list_add(list_entry_t *entry, list_entry_t *before, list_entry_t *after) {
    __list_del(before, entry);
    __list_del(entry, after);
}
#endif

#ifdef WANTS_uint_t
typedef unsigned long uint_t;
#endif

#ifdef WANTS_sint_t
typedef long sint_t;
#endif

#ifdef WANTS_pde_t
typedef unsigned long pde_t;
#endif

#ifdef WANTS_local_intr_save
#include <sync.h>
#endif

#if defined WANTS_intr_disable || defined WANTS_intr_enable
#include <intr.h>
#endif

/* The course's picture of RAM: this machine's, or for a file that needs constants, 128 MiB. */
#ifdef NEEDS_CONSTANTS
#define COURSE_RAM_END 0x88000000
#else
#define COURSE_RAM_END (npage * PGSIZE)
#endif

#ifdef WANTS_KMEMSIZE
#define KMEMSIZE (COURSE_RAM_END - 0x80200000)
#endif

#ifdef WANTS_PHYSICAL_MEMORY_END
#define PHYSICAL_MEMORY_END COURSE_RAM_END
#endif

#if defined WANTS_get_memory_base || defined WANTS_get_memory_size
unsigned long get_memory_base(void), get_memory_size(void);
#endif

#ifdef WANTS_KERNEL_BEGIN_PADDR
#define KERNEL_BEGIN_PADDR KERNEL_LOAD_ADDRESS
#endif

#ifdef WANTS_KERNEL_BEGIN_VADDR
#define KERNEL_BEGIN_VADDR KERNBASE
#endif

#if defined WANTS_read_csr || defined WANTS_set_csr || defined WANTS_clear_csr ||                  \
    defined WANTS_rdtime
#define SSTATUS_SIE 2
#define read_csr(name)                                                                             \
    ({                                                                                             \
        unsigned long value_;                                                                      \
        __asm__ volatile("csrr %0, " #name : "=r"(value_));                                        \
        value_;                                                                                    \
    })
#define rdtime()              read_csr(time)
#define set_csr(name, bits)   __asm__ volatile("csrs " #name ", %0" : : "r"(bits))
#define clear_csr(name, bits) __asm__ volatile("csrc " #name ", %0" : : "r"(bits))
#endif
