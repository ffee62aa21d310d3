/* Two ways for a file to take part in the boot without init.c knowing about it. */
#ifndef SLUBCORE_SERVICE_H
#define SLUBCORE_SERVICE_H

#include <defs.h>
#include <table.h>

/* A service takes part in every boot that gets that far. Any of its steps may be NULL. */
struct service {
    void (*reserve)(void); /* the last chance to call boot_alloc */
    void (*prepare)(void); /* the allocators work, but no page may be taken yet */
    void (*start)(void);   /* the allocators work, and the page manager's check has run */
    bool (*stop)(void);    /* just before the verdict, which false turns into a failure */
};

#define REGISTER_SERVICE(name, ...) TABLE_ENTRY(services, struct service, name) = {__VA_ARGS__}

enum boot_stage {
    BEFORE_PAGE_MANAGER, /* descriptors exist and boot_alloc works; no manager has been called */
    BEFORE_CHECKS,       /* the allocators work, and nothing has been allocated */
    AFTER_CHECKS,
};

/* A program is chosen by `run=NAME`. It takes over at its stage, and the boot ends with it. */
struct program {
    const char *name;
    enum boot_stage stage;
    void (*reserve)(void); /* may call boot_alloc; may be NULL */
    bool (*run)(void);     /* false fails the boot */
};

#define REGISTER_PROGRAM(name, ...)                                                                \
    TABLE_ENTRY(programs, struct program, name) = {#name, __VA_ARGS__}

#endif
