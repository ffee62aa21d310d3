/* Reads the headers of the tar archive on the disk. */
#ifndef SLUBCORE_TAR_H
#define SLUBCORE_TAR_H

#include <defs.h>

struct tar_member {
    const char *name;
    const char *same_as; /* for a hard link, an earlier member's name; otherwise NULL */
    uint64_t first_sector, size;
};

typedef const char *tar_visitor(const struct tar_member *member);

/*
 * Visits each regular file and hard link, in order. Returns what is wrong with the archive, or the
 * visitor's first error, or NULL. The text lasts until the next call.
 */
const char *tar_scan(tar_visitor *visit);

/*
 * The same, and `visit_other` gets the directories, symbolic links and devices, since one of those
 * replaces an earlier file of its name.
 */
const char *tar_scan_all(tar_visitor *visit, tar_visitor *visit_other);

#endif
