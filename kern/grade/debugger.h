/* Lets GDB stop at one call of the subject, however many come first. See tools/call.gdb. */
#ifndef SLUBCORE_DEBUGGER_H
#define SLUBCORE_DEBUGGER_H

/* The subject's function of this name is about to be called. */
void debugger_note_call(const char *function);

#endif
