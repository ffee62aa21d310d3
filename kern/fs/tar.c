/*
 * A tar archive is a row of members, each a header of one sector and then its bytes, padded to a
 * whole sector. Two sectors of zeros end it. What does not fit a header, such as a long name, comes
 * just before in a member of its own: GNU tar's types L and K, or POSIX's type x.
 *
 * No number in the archive is trusted, since a wrong one would send a write to another file.
 */
#include <assert.h>
#include <number.h>
#include <stdio.h>
#include <string.h>
#include <tar.h>
#include <util.h>
#include <virtio_blk.h>
#include <vmalloc.h>

#define PATH_SIZE      4096
#define EXTENSION_SIZE (16 * KIB)
#define NO_SIZE        UINT64_MAX
#define PROGRESS_STEP  10000 /* headers; the host stops a kernel that is silent for long */

struct header {
    char name[100], mode[8], user[8], group[8], size[12], time[12], checksum[8];
    char type, link[100], magic[8], user_name[32], group_name[32], device[16];
    char prefix[155], padding[12];
};

static_assert(sizeof(struct header) == SECTOR_SIZE);

struct scan {
    struct header header;
    uint64_t sector; /* of that header */
    char extension[EXTENSION_SIZE + 1];

    /* What extensions have said about the next member. */
    char name[PATH_SIZE], link[PATH_SIZE];
    uint64_t size;
    bool is_sparse;
};

static const char *corrupt(const struct scan *scan, const char *problem) {
    static char message[160];
    snprintf(message, sizeof message, "corrupt tar archive, at byte %lu: %s",
             scan->sector * SECTOR_SIZE, problem);
    return message;
}

static uint64_t sectors_for(uint64_t size) {
    return size / SECTOR_SIZE + (size % SECTOR_SIZE != 0);
}

static const char *read_bytes(uint64_t sector, void *buffer, size_t size) {
    static char landing[SECTOR_SIZE]; /* the disk reads only into the direct map */
    for (size_t done = 0; done < size; done += SECTOR_SIZE) {
        if (!disk_read(sector++, &(struct segment){landing, SECTOR_SIZE}, 1))
            return "disk error: the archive's headers could not be read";
        memcpy((char *)buffer + done, landing, MIN(SECTOR_SIZE, size - done));
    }
    return NULL;
}

/* --- Headers --- */

/* Octal, or for 8 GiB and more, a byte of 0x80 and then base 256. */
static bool parse_field(const char *field, size_t width, uint64_t *value) {
    const uint8_t *at = (const uint8_t *)field, *end = at + width;
    *value = 0;
    if (*at == 0x80) {
        for (at++; at < end && *value >> 56 == 0; at++)
            *value = *value << 8 | *at;
        return at == end;
    }
    while (at < end && *at == ' ')
        at++;
    for (; at < end && *at >= '0' && *at <= '7'; at++)
        *value = *value * 8 + (*at - '0');
    return at == end || *at == ' ' || *at == '\0';
}

/* The sum of all the header's bytes, with those of the checksum itself taken as blanks. */
static bool checksum_holds(const struct header *header) {
    uint64_t stated, sum = 0;
    for (size_t i = 0; i < sizeof *header; i++) {
        bool is_checksum = i - offsetof(struct header, checksum) < sizeof header->checksum;
        sum += is_checksum ? ' ' : ((const uint8_t *)header)[i];
    }
    return parse_field(header->checksum, sizeof header->checksum, &stated) && stated == sum;
}

static bool is_blank(const struct header *header) {
    return memchr_other(header, 0, sizeof *header) == NULL;
}

static const char *read_header(struct scan *scan) {
    if (scan->sector >= disk.sectors)
        return corrupt(scan, "it is cut short, with no end marker");
    const char *error = read_bytes(scan->sector, &scan->header, SECTOR_SIZE);
    if (error != NULL || is_blank(&scan->header) || checksum_holds(&scan->header))
        return error;
    return corrupt(scan, scan->sector > 0 ? "the header's checksum is wrong"
                                          : "the first header's checksum is wrong; is this a "
                                            "compressed archive, or not a tar archive at all?");
}

/* A blank header with a member after it is damage, and not the end. */
static const char *check_end(struct scan *scan) {
    if (scan->sector + 1 == disk.sectors)
        return NULL;
    const char *error = read_bytes(scan->sector + 1, &scan->header, SECTOR_SIZE);
    return error != NULL || is_blank(&scan->header) ? error : corrupt(scan, "a header is blank");
}

/* --- Extensions --- */

static bool copy_path(char *path, const char *text) {
    return snprintf(path, PATH_SIZE, "%s", text) < PATH_SIZE;
}

/* Each record is "LENGTH key=value\n", and LENGTH counts the whole of it. */
static bool apply_records(struct scan *scan, size_t size) {
    uint64_t length;
    for (char *record = scan->extension; size > 0; record += length, size -= length) {
        const char *key = number_scan(record, &length);
        if (key == NULL || length > size || record + length <= key + 1 || *key++ != ' ')
            return false;
        record[length - 1] = '\0';
        scan->is_sparse |= strncmp(key, "GNU.sparse.", 11) == 0;
        if ((strncmp(key, "path=", 5) == 0 && !copy_path(scan->name, key + 5)) ||
            (strncmp(key, "linkpath=", 9) == 0 && !copy_path(scan->link, key + 9)) ||
            (strncmp(key, "size=", 5) == 0 && !number_parse(key + 5, &scan->size)))
            return false;
    }
    return true;
}

static const char *read_extension(struct scan *scan, uint64_t size) {
    if (size > EXTENSION_SIZE)
        return corrupt(scan, "an extended header is too long");
    const char *error = read_bytes(scan->sector + 1, scan->extension, size);
    if (error != NULL)
        return error;
    scan->extension[size] = '\0';
    char type = scan->header.type;
    bool is_sound = type == 'x' ? apply_records(scan, size)
                                : copy_path(type == 'L' ? scan->name : scan->link, scan->extension);
    return is_sound ? NULL : corrupt(scan, "an extended header is malformed");
}

/* --- Members --- */

static void forget_extensions(struct scan *scan) {
    scan->name[0] = scan->link[0] = '\0';
    scan->size = NO_SIZE;
    scan->is_sparse = false;
}

static const char *visit_member(struct scan *scan, uint64_t size, tar_visitor *visit) {
    const struct header *header = &scan->header;
    /* Only POSIX's form has a prefix. GNU's, whose magic goes on with a blank, has times there. */
    bool has_prefix = memcmp(header->magic, "ustar", 6) == 0 && header->prefix[0] != '\0';
    if (scan->name[0] == '\0')
        snprintf(scan->name, PATH_SIZE, "%.*s%s%.*s", has_prefix ? (int)sizeof header->prefix : 0,
                 header->prefix, has_prefix ? "/" : "", (int)sizeof header->name, header->name);
    if (scan->link[0] == '\0')
        snprintf(scan->link, PATH_SIZE, "%.*s", (int)sizeof header->link, header->link);

    if (header->type == 'S' || scan->is_sparse)
        return "the archive has a sparse member, which cannot be overwritten in place; make it "
               "without --sparse";
    bool is_link = header->type == '1';
    if (!is_link && header->type != '0' && header->type != '\0')
        return NULL;
    return visit(
        &(struct tar_member){scan->name, is_link ? scan->link : NULL, scan->sector + 1, size});
}

static const char *scan_members(struct scan *scan, tar_visitor *visit) {
    for (size_t headers = 1;; headers++) {
        if (headers % PROGRESS_STEP == 0)
            cprintf("reading the archive: %zu headers so far\n", headers);
        const char *error = read_header(scan);
        if (error != NULL || is_blank(&scan->header))
            return error != NULL ? error : check_end(scan);

        char type = scan->header.type;
        bool is_extension = type == 'L' || type == 'K' || type == 'x';
        uint64_t size = is_extension ? NO_SIZE : scan->size;
        if (size == NO_SIZE && !parse_field(scan->header.size, sizeof scan->header.size, &size))
            return corrupt(scan, "the member's size is not a number");
        if (sectors_for(size) >= disk.sectors - scan->sector)
            return corrupt(scan, "it is cut short: this member runs past the end of the disk");

        error = is_extension ? read_extension(scan, size) : visit_member(scan, size, visit);
        if (error != NULL)
            return error;
        if (!is_extension)
            forget_extensions(scan);
        scan->sector += 1 + sectors_for(size);
    }
}

const char *tar_scan(tar_visitor *visit) {
    struct scan *scan = vmalloc(sizeof *scan);
    if (scan == NULL)
        return "out of memory";
    scan->sector = 0;
    forget_extensions(scan);
    const char *error = scan_members(scan, visit);
    vfree(scan);
    return error;
}
