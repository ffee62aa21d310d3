/* SBI calls. Firmwares differ in their extensions, so we probe and never compare versions. */
#include <layout.h>
#include <old_firmware.h>
#include <sbi.h>

enum extension {
    LEGACY_PUT_CHARACTER = 1,
    LEGACY_GET_CHARACTER = 2,
    LEGACY_SHUT_DOWN = 8,
    BASE = 0x10,
    DEBUG_CONSOLE = 0x4442434e,
    HART_STATE = 0x48534d,
    INTERRUPTS = 0x735049,
    SYSTEM_RESET = 0x53525354,
    TIMER = 0x54494d45,
};

enum {
    BASE_PROBE = 3,
    CONSOLE_WRITE = 0,
    CONSOLE_READ = 1
};

struct answer {
    long error; /* a legacy call returns its value here */
    long value;
};

static bool has_debug_console, has_hart_state, has_interrupts, has_timer;

static struct answer call(enum extension extension, long function, uintptr_t first,
                          uintptr_t second, uintptr_t third) {
    register uintptr_t a0 __asm__("a0") = first;
    register uintptr_t a1 __asm__("a1") = second;
    register uintptr_t a2 __asm__("a2") = third;
    register long a6 __asm__("a6") = function;
    register long a7 __asm__("a7") = extension;
    __asm__ volatile("ecall" : "+r"(a0), "+r"(a1) : "r"(a2), "r"(a6), "r"(a7) : "memory");
    return (struct answer){(long)a0, (long)a1};
}

static bool probe(enum extension extension) {
    struct answer answer = call(BASE, BASE_PROBE, extension, 0, 0);
    return answer.error == 0 && answer.value != 0;
}

void sbi_init(void) {
    has_debug_console = probe(DEBUG_CONSOLE);
    has_hart_state = probe(HART_STATE);
    has_interrupts = probe(INTERRUPTS);
    has_timer = probe(TIMER);
}

void sbi_console_write(const char *bytes, size_t count) {
    for (size_t done = 0; done < count;) {
        if (!has_debug_console) {
            call(LEGACY_PUT_CHARACTER, 0, (uint8_t)bytes[done++], 0, 0);
            continue;
        }
        uintptr_t physical = (uintptr_t)&bytes[done] - DIRECT_MAP_BASE;
        struct answer answer = call(DEBUG_CONSOLE, CONSOLE_WRITE, count - done, physical, 0);
        if (answer.error != 0)
            return;
        done += answer.value;
    }
}

int sbi_console_read(void) {
    static uint8_t byte;
    if (!has_debug_console)
        return (int)call(LEGACY_GET_CHARACTER, 0, 0, 0, 0).error;
    struct answer answer =
        call(DEBUG_CONSOLE, CONSOLE_READ, 1, (uintptr_t)&byte - DIRECT_MAP_BASE, 0);
    return answer.error == 0 && answer.value == 1 ? byte : -1;
}

void sbi_set_timer(uint64_t ticks) {
    if (has_timer)
        call(TIMER, 0, ticks, 0, 0);
    else
        old_firmware_set_timer(ticks);
}

void sbi_send_interrupt(unsigned long hart_id) {
    if (has_interrupts)
        call(INTERRUPTS, 0, 1, hart_id, 0);
    else
        old_firmware_send_interrupt(hart_id);
}

bool sbi_can_start_harts(void) {
    return has_hart_state;
}

bool sbi_start_hart(unsigned long hart_id, uintptr_t physical_entry) {
    if (has_hart_state)
        return call(HART_STATE, 0, hart_id, physical_entry, 0).error == 0;
    sbi_send_interrupt(hart_id);
    return true;
}

void sbi_shut_down(void) {
    call(probe(SYSTEM_RESET) ? SYSTEM_RESET : LEGACY_SHUT_DOWN, 0, 0, 0, 0);
}
