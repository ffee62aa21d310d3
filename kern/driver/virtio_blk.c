/*
 * A virtio block device over MMIO, in its legacy form (version 1) or its modern one (version 2).
 * The two differ only in how features are agreed and how the device is told where the queue is.
 *
 * There is no scheduler to run something else meanwhile, so one request is in flight at a time and
 * its caller polls. A request is a chain of descriptors that always starts at descriptor 0:
 *
 *   header (type, sector) -> segment -> ... -> segment -> status byte
 */
#include <assert.h>
#include <layout.h>
#include <machine.h>
#include <mmu.h>
#include <string.h>
#include <timer.h>
#include <util.h>
#include <virtio_blk.h>

#define MAGIC           0x74726976 /* "virt" */
#define BLOCK_DEVICE    2
#define QUEUE_SIZE      128
#define USED_RING_ALIGN 64
#define TIMEOUT_US      (60 * 1000000ull)

static_assert(DISK_MAX_SEGMENTS + 2 <= QUEUE_SIZE);

/* Offsets of 32-bit registers. A 64-bit value has its low half first. */
enum mmio_register {
    MAGIC_VALUE = 0x00,
    VERSION = 0x04,
    DEVICE_ID = 0x08,
    DEVICE_FEATURES = 0x10,
    DEVICE_FEATURES_WORD = 0x14,
    DRIVER_FEATURES = 0x20,
    DRIVER_FEATURES_WORD = 0x24,
    LEGACY_PAGE_SIZE = 0x28,
    QUEUE_SELECT = 0x30,
    QUEUE_LARGEST = 0x34,
    QUEUE_LENGTH = 0x38,
    LEGACY_QUEUE_ALIGN = 0x3c,
    LEGACY_QUEUE_PAGE = 0x40,
    QUEUE_READY = 0x44,
    QUEUE_NOTIFY = 0x50,
    STATUS = 0x70,
    QUEUE_DESCRIPTORS = 0x80,
    QUEUE_AVAILABLE = 0x90,
    QUEUE_USED = 0xa0,
    CAPACITY = 0x100,
};

enum status_bit {
    ACKNOWLEDGED = 1,
    HAS_DRIVER = 2,
    DRIVER_READY = 4,
    FEATURES_AGREED = 8
};

#define FEATURE_READ_ONLY (1 << 5) /* in word 0 */
#define FEATURE_FLUSH     (1 << 9) /* in word 0: the device has a write cache */
#define FEATURE_MODERN    (1 << 0) /* in word 1 */

#define DESCRIPTOR_HAS_NEXT      1
#define DESCRIPTOR_DEVICE_WRITES 2
#define RING_NO_INTERRUPT        1

enum request_type {
    REQUEST_READ = 0,
    REQUEST_WRITE = 1,
    REQUEST_FLUSH = 4
};

#define REQUEST_DONE    0
#define REQUEST_PENDING 0xff

/* All that the device reads and writes, but for the data. A legacy one expects this layout. */
struct queue {
    struct descriptor {
        uint64_t address;
        uint32_t size;
        uint16_t flags, next;
    } descriptors[QUEUE_SIZE];
    struct {
        uint16_t flags, count, ring[QUEUE_SIZE], unused;
    } available;
    struct {
        uint16_t flags, count;
        struct {
            uint32_t first_descriptor, size;
        } ring[QUEUE_SIZE];
        uint16_t unused;
    } used __attribute__((aligned(USED_RING_ALIGN)));

    struct {
        uint32_t type, reserved;
        uint64_t sector;
    } header;
    uint8_t status;
};

static_assert(sizeof(struct queue) <= PGSIZE);

static struct queue own_queue __attribute__((aligned(PGSIZE)));
static struct queue *queue;

static uint64_t physical_address(const void *address) {
    uint64_t physical = (uintptr_t)address - DIRECT_MAP_BASE;
    if (physical >= DIRECT_MAP_SIZE)
        panic("the disk cannot reach %p, which is not in the direct map", address);
    return physical;
}

struct disk disk;
static uintptr_t registers;
static bool needs_flush, has_timed_out;

static uint32_t get(enum mmio_register offset) {
    return *(volatile uint32_t *)(registers + offset);
}

/* The fence lets the device see everything that was stored before it is told. */
static void put(enum mmio_register offset, uint32_t value) {
    __asm__ volatile("fence" ::: "memory");
    *(volatile uint32_t *)(registers + offset) = value;
}

static void put_address(enum mmio_register offset, const void *address) {
    put(offset, physical_address(address));
    put(offset + 4, physical_address(address) >> 32);
}

/* --- Starting --- */

static bool find_device(void) {
    for (size_t i = 0; i < machine.virtio_count; i++) {
        registers = machine.virtio[i] + DIRECT_MAP_BASE;
        if (get(MAGIC_VALUE) == MAGIC && get(DEVICE_ID) == BLOCK_DEVICE)
            return true;
    }
    return false;
}

static bool agree_features(void) {
    put(DEVICE_FEATURES_WORD, 0);
    uint32_t features = get(DEVICE_FEATURES) & (FEATURE_READ_ONLY | FEATURE_FLUSH);
    disk.is_read_only = features & FEATURE_READ_ONLY;
    needs_flush = features & FEATURE_FLUSH;
    put(DRIVER_FEATURES_WORD, 0);
    put(DRIVER_FEATURES, features);
    if (disk.is_legacy)
        return true;
    put(DRIVER_FEATURES_WORD, 1);
    put(DRIVER_FEATURES, FEATURE_MODERN);
    put(STATUS, get(STATUS) | FEATURES_AGREED);
    return get(STATUS) & FEATURES_AGREED;
}

static bool set_up_queue(void) {
    put(QUEUE_SELECT, 0);
    if (get(QUEUE_LARGEST) < QUEUE_SIZE)
        return false;
    put(QUEUE_LENGTH, QUEUE_SIZE);
    void *page = disk.page_for_rings != NULL ? disk.page_for_rings() : NULL;
    queue = page != NULL ? memset(page, 0, sizeof *queue) : &own_queue;
    disk.rings = physical_address(queue);
    queue->available.flags = RING_NO_INTERRUPT;
    if (disk.is_legacy) {
        put(LEGACY_PAGE_SIZE, PGSIZE);
        put(LEGACY_QUEUE_ALIGN, USED_RING_ALIGN);
        put(LEGACY_QUEUE_PAGE, PPN(disk.rings));
    } else {
        put_address(QUEUE_DESCRIPTORS, queue->descriptors);
        put_address(QUEUE_AVAILABLE, &queue->available);
        put_address(QUEUE_USED, &queue->used);
        put(QUEUE_READY, 1);
    }
    return true;
}

const char *disk_start(void) {
    if (disk.is_present)
        return NULL;
    if (!find_device())
        return "there is no disk: no virtio block device is attached; give a tar archive in DISK=";
    disk.is_legacy = get(VERSION) == 1;
    put(STATUS, 0);
    put(STATUS, ACKNOWLEDGED);
    put(STATUS, ACKNOWLEDGED | HAS_DRIVER);
    if (!agree_features())
        return "the disk refused the driver's features";
    if (!set_up_queue())
        return "the disk's request queue is too short";
    put(STATUS, get(STATUS) | DRIVER_READY);
    disk.sectors = get(CAPACITY) | (uint64_t)get(CAPACITY + 4) << 32;
    disk.is_present = true;
    return NULL;
}

/* --- Requests --- */

static void describe(size_t index, const void *address, size_t size, uint16_t flags) {
    uint64_t physical = physical_address(address);
    queue->descriptors[index] = (struct descriptor){physical, size, flags, index + 1};
}

/* A device that does not answer is reset for good, so that it cannot write to the pages later. */
static bool wait_for_answer(void) {
    uint64_t deadline = timer_now_us() + TIMEOUT_US;
    while (__atomic_load_n(&queue->used.count, __ATOMIC_ACQUIRE) != queue->available.count) {
        if (timer_now_us() > deadline) {
            put(STATUS, 0);
            has_timed_out = true;
            return false;
        }
        timer_nap();
    }
    return true;
}

static bool transfer(enum request_type type, uint64_t sector, const struct segment *segments,
                     size_t count) {
    assert(disk.is_present && count <= DISK_MAX_SEGMENTS);
    queue->header.type = type;
    queue->header.sector = sector;
    queue->status = REQUEST_PENDING;
    describe(0, &queue->header, sizeof queue->header, DESCRIPTOR_HAS_NEXT);
    for (size_t i = 0; i < count; i++)
        describe(i + 1, segments[i].address, segments[i].size,
                 DESCRIPTOR_HAS_NEXT | (type == REQUEST_READ ? DESCRIPTOR_DEVICE_WRITES : 0));
    describe(count + 1, &queue->status, 1, DESCRIPTOR_DEVICE_WRITES);

    /* Every entry of the ring names descriptor 0 already, so counting one more offers the chain. */
    __atomic_store_n(&queue->available.count, queue->available.count + 1, __ATOMIC_RELEASE);
    put(QUEUE_NOTIFY, 0);
    bool succeeded = !has_timed_out && wait_for_answer() && queue->status == REQUEST_DONE;
    disk.errors += !succeeded;
    return succeeded;
}

static bool is_refused(bool is_write, uint64_t sector, const struct segment *segments,
                       size_t count) {
    if (disk.refuses == NULL)
        return false;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += segments[i].size;
    bool refused = disk.refuses(is_write, sector, size / SECTOR_SIZE);
    disk.errors += refused;
    return refused;
}

bool disk_read(uint64_t sector, const struct segment *segments, size_t count) {
    disk.reads++;
    return !is_refused(false, sector, segments, count) &&
           transfer(REQUEST_READ, sector, segments, count);
}

/* Flushing each write means that a page which has been written is always safe to forget. */
bool disk_write(uint64_t sector, const struct segment *segments, size_t count) {
    disk.writes++;
    return !is_refused(true, sector, segments, count) &&
           transfer(REQUEST_WRITE, sector, segments, count) &&
           (!needs_flush || transfer(REQUEST_FLUSH, 0, NULL, 0));
}
