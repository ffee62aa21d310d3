/* The console functions of stdio.h, over the firmware. */
#include <sbi.h>
#include <spinlock.h>
#include <stdio.h>

static struct {
    struct spinlock lock;
    size_t length;
    char bytes[128];
} console;

static void flush(void) {
    sbi_console_write(console.bytes, console.length);
    console.length = 0;
}

static void put(char character, void *unused) {
    console.bytes[console.length++] = character;
    if (console.length == sizeof console.bytes)
        flush();
}

int vcprintf(const char *format, va_list arguments) {
    unsigned long irq = irq_save();
    /* If we hold the lock, a bad argument made an earlier call fault; this call takes its place. */
    if (!spin_is_held(&console.lock))
        spin_acquire(&console.lock);
    int count = vformat(put, NULL, format, arguments);
    flush();
    spin_unlock(&console.lock, irq);
    return count;
}

int cprintf(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int count = vcprintf(format, arguments);
    va_end(arguments);
    return count;
}

int cputs(const char *text) {
    return cprintf("%s\n", text);
}

void cputchar(int character) {
    cprintf("%c", character);
}
