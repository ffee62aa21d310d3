/*
 * A tar archive is a row of members, each a header of one sector and then its bytes, padded to a
 * whole sector. Two sectors of zeros end it. What does not fit a header, such as a long name, comes
 * just before in a member of its own: GNU tar's types L and K, or POSIX's type x.
 *
 * No number in the archive is trusted, since a wrong one would send a write to another file.
 */
#include <assert.h>
#include <number.h>
#include <print_escaped.h>
#include <stdio.h>
#include <string.h>
#include <tar.h>
#include <util.h>
#include <virtio_blk.h>
#include <vmalloc.h>

#define PATH_SIZE      4096
#define RECORD_HEAD    40 /* room for the length and the key of any record that is used */
#define WINDOW_SECTORS 32
#define NO_SIZE        UINT64_MAX
#define PROGRESS_STEP  10000 /* headers; the host stops a kernel that is silent for long */

enum member_type {
    TYPE_OLD_FILE = '\0',
    TYPE_FILE = '0',
    TYPE_HARD_LINK = '1', /* then a symbolic link, and two kinds of device */
    TYPE_DIRECTORY = '5',
    TYPE_FIFO = '6',
    TYPE_CONTIGUOUS_FILE = '7',
    TYPE_LISTED_DIRECTORY = 'D', /* of an incremental dump; its data is a list of names */
    TYPE_LONG_LINK = 'K',
    TYPE_LONG_NAME = 'L',
    TYPE_SPARSE = 'S',
    TYPE_OLD_RECORDS = 'X',
    TYPE_GLOBAL_RECORDS = 'g',
    TYPE_RECORDS = 'x',
};

struct header {
    char name[100], mode[8], user[8], group[8], size[12], time[12], checksum[8];
    char type, link[100], magic[8], user_name[32], group_name[32], device[16];
    char prefix[155], padding[12];
};

static_assert(sizeof(struct header) == SECTOR_SIZE);

struct scan {
    tar_visitor *visit, *visit_other;
    struct header header;
    uint64_t sector;                     /* of that header */
    size_t headers;                      /* read so far */
    uint64_t window_start, window_count; /* the sectors that are in memory */

    /* What extensions have said about the next member. */
    char name[PATH_SIZE], link[PATH_SIZE];
    uint64_t size;
    bool is_sparse, is_name_cut, is_link_cut;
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

/* Where the bytes after the header start. */
static uint64_t data_offset(const struct scan *scan) {
    return (scan->sector + 1) * SECTOR_SIZE;
}

/* --- Reading --- */

static char window[WINDOW_SECTORS * SECTOR_SIZE]; /* the disk reads only into the direct map */

static bool fill_window(struct scan *scan, uint64_t sector, size_t count) {
    bool is_read = disk_read(sector, &(struct segment){window, count * SECTOR_SIZE}, 1);
    scan->window_start = sector;
    scan->window_count = is_read ? count : 0;
    return is_read;
}

/*
 * The more headers there have been, the further this reads ahead, so that many small files do not
 * cost a request each. A bad sector in what lies ahead must not fail the mount.
 */
static bool move_window(struct scan *scan, uint64_t sector) {
    size_t count = MIN(MIN(scan->headers / WINDOW_SECTORS, WINDOW_SECTORS), disk.sectors - sector);
    return (count > 1 && fill_window(scan, sector, count)) || fill_window(scan, sector, 1);
}

static const char *read_bytes(struct scan *scan, uint64_t offset, void *buffer, size_t size) {
    for (uint64_t at = offset, piece; at < offset + size; at += piece) {
        uint64_t sector = at / SECTOR_SIZE;
        if (sector - scan->window_start >= scan->window_count && !move_window(scan, sector))
            return "disk error: the archive's headers could not be read";
        piece = MIN(SECTOR_SIZE - at % SECTOR_SIZE, offset + size - at);
        memcpy((char *)buffer + (at - offset), &window[at - scan->window_start * SECTOR_SIZE],
               piece);
    }
    return NULL;
}

/* Reads as much of a text as fits in `room`, and ends it with NUL. */
static const char *read_text(struct scan *scan, uint64_t offset, uint64_t size, char *text,
                             size_t room) {
    size = MIN(size, room - 1);
    text[size] = '\0';
    return read_bytes(scan, offset, text, size);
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

/*
 * The sum of all the header's bytes, with those of the checksum itself taken as blanks. Old
 * programs added them as signed numbers, which differs once a name is not ASCII.
 */
static bool checksum_holds(const struct header *header) {
    uint64_t stated, sum = 0, signed_sum = 0;
    for (size_t i = 0; i < sizeof *header; i++) {
        bool is_checksum = i - offsetof(struct header, checksum) < sizeof header->checksum;
        uint8_t byte = is_checksum ? ' ' : ((const uint8_t *)header)[i];
        sum += byte;
        signed_sum += (int8_t)byte;
    }
    return parse_field(header->checksum, sizeof header->checksum, &stated) &&
           (stated == sum || stated == signed_sum);
}

static bool is_blank(const struct header *header) {
    return memchr_other(header, 0, sizeof *header) == NULL;
}

static const char *read_header(struct scan *scan) {
    if (scan->sector >= disk.sectors)
        return corrupt(scan, "it is cut short, with no end marker");
    const char *error = read_bytes(scan, scan->sector * SECTOR_SIZE, &scan->header, SECTOR_SIZE);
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
    const char *error = read_bytes(scan, data_offset(scan), &scan->header, SECTOR_SIZE);
    return error != NULL || is_blank(&scan->header) ? error : corrupt(scan, "a header is blank");
}

/* --- Extensions --- */

static const char *malformed(const struct scan *scan) {
    return corrupt(scan, "an extended header is malformed");
}

static const char *read_path(struct scan *scan, uint64_t offset, uint64_t size, bool is_link) {
    char *path = is_link ? scan->link : scan->name, next = '\0';
    const char *error = read_text(scan, offset, size, path, PATH_SIZE);
    if (error == NULL && size >= PATH_SIZE && strlen(path) == PATH_SIZE - 1)
        error = read_bytes(scan, offset + PATH_SIZE - 1, &next, 1);
    *(is_link ? &scan->is_link_cut : &scan->is_name_cut) = next != '\0';
    return error;
}

/* An empty value means that the header's own field counts. */
static const char *read_size(struct scan *scan, uint64_t offset, uint64_t size) {
    char text[RECORD_HEAD];
    const char *error = read_text(scan, offset, size, text, sizeof text);
    scan->size = NO_SIZE;
    if (error != NULL || size == 0)
        return error;
    bool is_number = size < sizeof text && number_parse(text, &scan->size) && scan->size != NO_SIZE;
    return is_number ? NULL : malformed(scan);
}

static const char *apply_record(struct scan *scan, const char *key, uint64_t offset,
                                uint64_t size) {
    scan->is_sparse |= strncmp(key, "GNU.sparse.", 11) == 0;
    if (strcmp(key, "path") == 0 || strcmp(key, "linkpath") == 0)
        return read_path(scan, offset, size, key[0] == 'l');
    return strcmp(key, "size") == 0 ? read_size(scan, offset, size) : NULL;
}

/*
 * Each record is "LENGTH key=value\n", and LENGTH counts the whole of it. A value is read only if
 * it is used, so any other may be as large as it likes. Zeros may pad the last record.
 */
static const char *read_records(struct scan *scan, uint64_t at, uint64_t end) {
    for (uint64_t length; at < end; at += length) {
        char head[RECORD_HEAD];
        const char *error = read_text(scan, at, end - at, head, sizeof head);
        if (error != NULL || head[0] == '\0')
            return error;
        const char *blank = number_scan(head, &length);
        if (blank == NULL || *blank != ' ' || length > end - at ||
            length <= (size_t)(blank + 1 - head))
            return malformed(scan);
        head[MIN(length, sizeof head) - 1] = '\0';
        char *equals = strchr(head, '=');
        size_t value_start = equals != NULL ? (size_t)(equals + 1 - head) : length - 1;
        if (equals != NULL)
            *equals = '\0';
        error = apply_record(scan, blank + 1, at + value_start, length - 1 - value_start);
        if (error != NULL)
            return error;
    }
    return NULL;
}

static bool is_extension(char type) {
    return type == TYPE_LONG_NAME || type == TYPE_LONG_LINK || type == TYPE_RECORDS ||
           type == TYPE_OLD_RECORDS || type == TYPE_GLOBAL_RECORDS;
}

/* Global records hold comments and times, and nothing that a file needs. */
static const char *read_extension(struct scan *scan, uint64_t size) {
    char type = scan->header.type;
    uint64_t start = data_offset(scan);
    if (type == TYPE_LONG_NAME || type == TYPE_LONG_LINK)
        return read_path(scan, start, size, type == TYPE_LONG_LINK);
    return type == TYPE_GLOBAL_RECORDS ? NULL : read_records(scan, start, start + size);
}

static void forget_extensions(struct scan *scan) {
    scan->name[0] = scan->link[0] = '\0';
    scan->size = NO_SIZE;
    scan->is_sparse = scan->is_name_cut = scan->is_link_cut = false;
}

/* --- Members --- */

/* Fills in the paths that no extension gave, and gives each kind of member one type. */
static void complete_member(struct scan *scan) {
    struct header *header = &scan->header;
    /* Only POSIX's form has a prefix. GNU's, whose magic goes on with a blank, has times there. */
    bool has_prefix = memcmp(header->magic, "ustar", 6) == 0 && header->prefix[0] != '\0';
    if (scan->name[0] == '\0')
        snprintf(scan->name, PATH_SIZE, "%.*s%s%.*s", has_prefix ? (int)sizeof header->prefix : 0,
                 header->prefix, has_prefix ? "/" : "", (int)sizeof header->name, header->name);
    if (scan->link[0] == '\0')
        snprintf(scan->link, PATH_SIZE, "%.*s", (int)sizeof header->link, header->link);

    if (header->type == TYPE_OLD_FILE || header->type == TYPE_CONTIGUOUS_FILE)
        header->type = TYPE_FILE;
    /* V7's tar had no type for a directory, and ended its name with a slash. */
    size_t length = strlen(scan->name);
    while (!scan->is_name_cut && length > 0 && scan->name[length - 1] == '/') {
        scan->name[--length] = '\0';
        if (header->type == TYPE_FILE)
            header->type = TYPE_DIRECTORY;
    }
}

static bool is_standard_but_no_file(char type) {
    return type >= TYPE_HARD_LINK && type <= TYPE_FIFO;
}

/* Whatever its size says, no data follows a directory, a device or a link, but for pax's links. */
static bool find_data_size(const struct scan *scan, uint64_t *size) {
    char type = scan->header.type;
    *size = is_extension(type) ? NO_SIZE : scan->size;
    if (is_standard_but_no_file(type) && (type != TYPE_HARD_LINK || *size == NO_SIZE))
        *size = 0;
    return *size != NO_SIZE || parse_field(scan->header.size, sizeof scan->header.size, size);
}

static const char *visit_member(struct scan *scan, uint64_t size) {
    char type = scan->header.type;
    if (type == TYPE_SPARSE || scan->is_sparse)
        return "the archive has a sparse member, which cannot be overwritten in place; make it "
               "without GNU tar's --sparse, or with bsdtar's --no-read-sparse";
    /* What is left of a path may be another member's name. */
    if (scan->is_name_cut) {
        cprintf("left out, since its name has over %d bytes: ", PATH_SIZE - 1);
        print_escaped(scan->name, sizeof scan->header.name);
        return NULL;
    }
    bool is_link = type == TYPE_HARD_LINK && !scan->is_link_cut;
    struct tar_member member = {scan->name, is_link ? scan->link : NULL, scan->sector + 1, size};
    tar_visitor *visit = NULL;
    if (type == TYPE_FILE || is_link)
        visit = scan->visit;
    else if (is_standard_but_no_file(type) || type == TYPE_LISTED_DIRECTORY)
        visit = scan->visit_other;
    return visit != NULL ? visit(&member) : NULL;
}

static const char *scan_members(struct scan *scan) {
    for (;;) {
        if (++scan->headers % PROGRESS_STEP == 0)
            cprintf("reading the archive: %zu headers so far\n", scan->headers);
        const char *error = read_header(scan);
        if (error != NULL || is_blank(&scan->header))
            return error != NULL ? error : check_end(scan);

        bool is_member = !is_extension(scan->header.type);
        if (is_member)
            complete_member(scan);
        uint64_t size;
        if (!find_data_size(scan, &size))
            return corrupt(scan, "the member's size is not a number");
        if (sectors_for(size) >= disk.sectors - scan->sector)
            return corrupt(scan, "it is cut short: this member runs past the end of the disk");

        error = is_member ? visit_member(scan, size) : read_extension(scan, size);
        if (error != NULL)
            return error;
        if (is_member)
            forget_extensions(scan);
        scan->sector += 1 + sectors_for(size);
    }
}

const char *tar_scan_all(tar_visitor *visit, tar_visitor *visit_other) {
    struct scan *scan = vmalloc(sizeof *scan);
    if (scan == NULL)
        return "out of memory";
    *scan = (struct scan){.visit = visit, .visit_other = visit_other, .size = NO_SIZE};
    const char *error = scan_members(scan);
    vfree(scan);
    return error;
}

const char *tar_scan(tar_visitor *visit) {
    return tar_scan_all(visit, NULL);
}
