/* Gives files to a fuzz target, as libFuzzer would. It lets `make test` do without clang. */
#include "input.h"

#include <stdio.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int main(int count, char **paths) {
    cprintf("slubcore on the host\n");
    for (int i = 1; i < count; i++) {
        size_t size;
        uint8_t *data = read_input(paths[i], &size);
        /* Not through the console, which the targets mute. */
        if (write(STDOUT_FILENO, paths[i], strlen(paths[i])) < 0 ||
            write(STDOUT_FILENO, "\n", 1) < 0)
            return EXIT_FAILED;
        LLVMFuzzerTestOneInput(data, size);
        free(data);
    }
    return EXIT_PASSED;
}
