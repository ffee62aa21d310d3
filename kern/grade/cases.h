/* The cases of the conformance suite. tools/rubric.ini gives each its marks. */
#ifndef SLUBCORE_CASES_H
#define SLUBCORE_CASES_H

#include <table.h>

struct conformance_case {
    const char *name;
    void (*run)(void); /* returns only if the manager passed */
};

#define REGISTER_CASE(name, function)                                                              \
    TABLE_ENTRY(conformance_cases, struct conformance_case, name) = {#name, function}
TABLE_DECLARE(conformance_cases, struct conformance_case);

#endif
