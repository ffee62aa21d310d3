/*
 * Names that some course files expect to be given and others define for themselves. dropin.py asks
 * for one only after the compiler has missed it.
 */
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

#if defined WANTS_set_bit || defined WANTS_clear_bit || defined WANTS_test_bit
#include <atomic.h>
#endif
