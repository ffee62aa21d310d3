/*
 * What the grader tells the host, which tools/slubcore/grade/conform.py reads. A record is a line
 * that starts with a token. The host draws that afresh for each boot, so that nothing a student's
 * file prints can be taken for one.
 */
#ifndef SLUBCORE_RECORDS_H
#define SLUBCORE_RECORDS_H

#include <sequence.h>

extern char record_token[32];

/* The subject may have left a line unfinished, so a record starts its own. */
#define say(format, ...) cprintf("\n%s " format "\n", record_token, ##__VA_ARGS__)

/* Takes `token=` off the command line, where the subject could simply ask for it. */
void records_start(void);

void say_finding(const struct finding *finding);
void say_sequence(const struct finding *finding); /* trial_sequence, which ends in the finding */

#endif
