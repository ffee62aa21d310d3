/* The course's addresses in place of this kernel's, which a student's page_init sees first. */
#include <layout.h>

#undef DIRECT_MAP_BASE
#undef DIRECT_MAP_SIZE
#define DIRECT_MAP_BASE 0xFFFFFFFF40000000
#define DIRECT_MAP_SIZE 0x88000000

#define KMEMSIZE            0x7E00000
#define PHYSICAL_MEMORY_END 0x88000000
