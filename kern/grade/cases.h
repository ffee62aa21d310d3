/*
 * The cases of the conformance suite. The rubric gives each its marks.
 *
 * A case's own function tests its property in full, and so needs most other things to work too. For
 * part marks its scenarios run first, each of which needs as little else as it can.
 */
#ifndef SLUBCORE_CASES_H
#define SLUBCORE_CASES_H

#include <table.h>
#include <trace.h>

struct conformance_case {
    const char *name;
    void (*run)(void); /* returns only if the subject passed */
    enum trace_layer layer;
    const char *scenario; /* NULL for the case in full */
};

TABLE_DECLARE(conformance_cases, struct conformance_case);

#define CASE_ENTRY(id, ...)                                                                        \
    TABLE_ENTRY(conformance_cases, struct conformance_case, id)                                    \
    __attribute__((no_reorder)) = {__VA_ARGS__}

#define REGISTER_CASE(name, function)        CASE_ENTRY(name, #name, function, TRACE_PAGE, NULL)
#define REGISTER_OBJECT_CASE(name, function) CASE_ENTRY(name, #name, function, TRACE_OBJECT, NULL)

/* A scenario has the name of its function, which reports show. */
#define REGISTER_SCENARIO(name, function)                                                          \
    CASE_ENTRY(function, #name, function, TRACE_PAGE, #function)
#define REGISTER_OBJECT_SCENARIO(name, function)                                                   \
    CASE_ENTRY(function, #name, function, TRACE_OBJECT, #function)

#endif
