/* Panics, and the catching and reporting of faults. */
#include <assert.h>
#include <fault.h>
#include <hart.h>
#include <power.h>
#include <stdio.h>
#include <string.h>

struct catcher {
    void *context[5]; /* for __builtin_setjmp */
    struct fault *fault;
};

bool fault_catch(void (*body)(void *), void *argument, struct fault *fault) {
    struct catcher catcher = {.fault = fault};
    struct catcher *outer = this_hart()->catcher;
    const struct trapframe *interrupted = this_hart()->interrupted;
    unsigned long irq = irq_save();

    if (__builtin_setjmp(catcher.context)) {
        this_hart()->catcher = outer;
        this_hart()->interrupted = interrupted;
        irq_restore(irq);
        return true;
    }
    this_hart()->catcher = &catcher;
    irq_restore(irq);
    body(argument);
    this_hart()->catcher = outer;
    return false;
}

void fault_print(const struct fault *fault, const char *prefix) {
    if (fault->is_trap)
        cprintf("%skernel panic in %s: %s\n", prefix, function_name(fault->backtrace.places[0]),
                fault->message);
    else
        cprintf("%skernel panic in %s at %s:%d: %s\n", prefix, fault->function, fault->file,
                fault->line, fault->message);
    backtrace_print(&fault->backtrace, prefix);
}

void fault_raise(const struct fault *fault) {
    static struct hart *reporter;
    irq_save();
    struct catcher *catcher = this_hart()->catcher;
    if (catcher != NULL) {
        *catcher->fault = *fault;
        __builtin_longjmp(catcher->context, 1);
    }

    /* Only the first hart to fail reports. If its report faults too, it gives up. */
    struct hart *first = NULL;
    if (__atomic_compare_exchange_n(&reporter, &first, this_hart(), false, __ATOMIC_SEQ_CST,
                                    __ATOMIC_SEQ_CST)) {
        fault_print(fault, "");
        cprintf("slubcore: FAIL (panic on hart %zu)\n", this_hart()->index);
    } else if (first != this_hart()) {
        for (;;) {
        }
    }
    power_off(EXIT_FAILED);
}

/* Callers may or may not end their message with a newline. */
static void format_message(char *message, size_t size, const char *format, va_list arguments) {
    vsnprintf(message, size, format, arguments);
    size_t length = strlen(message);
    if (length > 0 && message[length - 1] == '\n')
        message[length - 1] = '\0';
}

void __panic(const char *file, int line, const char *function, const char *format, ...) {
    struct fault fault = {.file = file, .line = line, .function = function};
    va_list arguments;
    va_start(arguments, format);
    format_message(fault.message, sizeof fault.message, format, arguments);
    va_end(arguments);
    backtrace_here(&fault.backtrace, 1);
    fault_raise(&fault);
}

void __warn(const char *file, int line, const char *format, ...) {
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    format_message(message, sizeof message, format, arguments);
    va_end(arguments);
    cprintf("kernel warning at %s:%d: %s\n", file, line, message);
}
