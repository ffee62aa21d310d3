/*
 * Put before libs/string.c and libs/printf.c, to give their functions names of their own. The tests
 * can then compare them with the C library's, which the rest of the host build uses.
 */
#define memset    kernel_memset
#define memcpy    kernel_memcpy
#define memmove   kernel_memmove
#define memcmp    kernel_memcmp
#define strlen    kernel_strlen
#define strnlen   kernel_strnlen
#define strcmp    kernel_strcmp
#define strncmp   kernel_strncmp
#define strcpy    kernel_strcpy
#define strncpy   kernel_strncpy
#define strchr    kernel_strchr
#define strstr    kernel_strstr
#define snprintf  kernel_snprintf
#define vsnprintf kernel_vsnprintf
