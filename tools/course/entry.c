/* Lists a student's manager among the kernel's own, as `pmm=student`. dropin.py compiles this. */
#include <page.h>

extern const struct pmm_manager slubcore_student_manager;

TABLE_ENTRY(page_managers, struct pmm_entry, student) = {
    .name = "student",
    .manager = &slubcore_student_manager,
    .is_students = true,
};
