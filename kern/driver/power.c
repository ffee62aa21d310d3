/* Power-off through QEMU's test device, which unlike SBI can pass a status to the host. */
#include <cpu.h>
#include <layout.h>
#include <machine.h>
#include <power.h>
#include <sbi.h>
#include <stdio.h>

#define TEST_DEVICE_PASS 0x5555
#define TEST_DEVICE_FAIL 0x3333

void (*before_power_off)(void);

void power_off(enum exit_status status) {
    irq_save();
    void (*last_words)(void) = __atomic_exchange_n(&before_power_off, NULL, __ATOMIC_RELAXED);
    if (last_words != NULL)
        last_words();
    if (machine.test_device != 0)
        *(volatile uint32_t *)(machine.test_device + DIRECT_MAP_BASE) =
            status == EXIT_PASSED ? TEST_DEVICE_PASS : status << 16 | TEST_DEVICE_FAIL;
    else
        sbi_shut_down();
    for (;;)
        __asm__ volatile("wfi");
}

void refuse(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    cprintf("slubcore: ");
    vcprintf(format, arguments);
    cprintf("\n");
    va_end(arguments);
    power_off(EXIT_REFUSED);
}
