/* The checks of the suite `vm`, in order. The suite itself checks that none of them leaks. */
#ifndef SLUBCORE_VM_CHECK_H
#define SLUBCORE_VM_CHECK_H

#include <vm_fixtures.h>

/* clang-format off */
#define EACH_VM_CHECK(X)                \
    /* table_check.c */                 \
    X(vm_kernel_rights_check)           \
    X(vm_kernel_faults_check)           \
    X(vm_alias_check)                   \
    X(vm_direct_map_check)              \
    X(vm_page_sizes_check)              \
    X(vm_table_split_check)             \
    X(vm_bad_request_check)             \
    X(vm_tlb_check)                     \
    X(vm_table_model_check)             \
    X(vm_table_failure_check)           \
    X(vm_failed_map_check)              \
    /* vmalloc_check.c */               \
    X(vm_vmalloc_guard_check)           \
    X(vm_vmalloc_first_fit_check)       \
    X(vm_vmalloc_fragmented_check)      \
    X(vm_vmalloc_misuse_check)          \
    X(vm_vmalloc_harts_check)           \
    X(vm_vmalloc_failure_check)         \
    /* space_check.c */                 \
    X(vm_system_call_check)             \
    X(vm_bad_system_call_check)         \
    X(vm_heap_check)                    \
    X(vm_stack_check)                   \
    X(vm_user_faults_check)             \
    X(vm_code_page_check)               \
    X(vm_isolation_check)               \
    X(vm_shared_half_check)             \
    X(vm_own_tlb_check)                 \
    X(vm_user_interrupt_check)          \
    X(vm_space_failure_check)           \
    /* huge_check.c */                  \
    X(vm_huge_alignment_check)          \
    X(vm_huge_fault_check)              \
    X(vm_huge_fallback_check)           \
    X(vm_huge_collapse_check)           \
    X(vm_huge_mixed_rights_check)       \
    X(vm_huge_split_check)              \
    X(vm_huge_harts_check)              \
    X(vm_huge_pool_check)               \
    X(vm_huge_failure_check)            \
    X(vm_huge_workload_check)
/* clang-format on */

#define DECLARE_VM_CHECK(name) void name(void);
EACH_VM_CHECK(DECLARE_VM_CHECK)

#endif
