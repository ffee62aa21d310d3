/*
 * Runs a student's code one instruction at a time, on the registers of a trap frame, and records
 * it. The second build has no compressed instructions, so RV64IM is all that is decoded. Any other
 * instruction, such as one on floating point, is copied out and run by the processor.
 */
#include <hart.h>
#include <recording.h>
#include <string.h>

#define DEEPEST_NESTING 16
#define EBREAK          0x00100073

enum opcode {
    LOAD = 0x03,
    OP_IMM = 0x13,
    AUIPC = 0x17,
    OP_IMM_32 = 0x1b,
    STORE = 0x23,
    ATOMIC = 0x2f,
    OP = 0x33,
    LUI = 0x37,
    OP_32 = 0x3b,
    BRANCH = 0x63,
    JALR = 0x67,
    JAL = 0x6f,
};

#define BITS(low, count) (word >> (low) & ((1u << (count)) - 1))
#define SIGN(position)   ((int64_t)(int32_t)word >> 31 << (position))
#define RD               BITS(7, 5)
#define RS1              BITS(15, 5)
#define RS2              BITS(20, 5)
#define FUNCT3           BITS(12, 3)
#define I_IMMEDIATE      (SIGN(11) | BITS(20, 11))
#define S_IMMEDIATE      (SIGN(11) | BITS(25, 6) << 5 | BITS(7, 5))
#define B_IMMEDIATE      (SIGN(12) | BITS(7, 1) << 11 | BITS(25, 6) << 5 | BITS(8, 4) << 1)
#define U_IMMEDIATE      (SIGN(31) | BITS(12, 19) << 12)
#define J_IMMEDIATE      (SIGN(20) | BITS(12, 8) << 12 | BITS(20, 1) << 11 | BITS(21, 10) << 1)

void __sanitizer_cov_trace_pc(void);

static uintptr_t *x, pc;
static origin_t origins[32];
static origin_t frame; /* see struct event */

/* The file's calls of the kernel that have not returned. The kernel may call the file again. */
static struct excursion {
    uintptr_t return_address;
    origin_t call;
} excursions[DEEPEST_NESTING];
static size_t excursion_count;

/* The instruction that the processor is running for us, if `end` is not 0. */
static struct {
    uintptr_t end;
    origin_t store;
} lent;

#define EVENT(of_kind, ...)                                                                        \
    (struct event) {                                                                               \
        .kind = of_kind, .place = pc - recording.code_start, .frame = frame, __VA_ARGS__           \
    }

static bool is_files(uintptr_t code) {
    return code - recording.code_start < recording.code_size;
}

static void set(unsigned rd, uint64_t value, origin_t origin) {
    if (rd != 0) {
        x[rd] = value;
        origins[rd] = origin;
    }
}

static origin_t constant(void) {
    return CONSTANT | (pc - recording.code_start);
}

static origin_t origin_of(unsigned rs) {
    return rs != 0 ? origins[rs] : constant();
}

static bool is_event(origin_t origin) {
    return (int32_t)origin > 0;
}

/* --- Arithmetic --- */

#define CASE(key, name)                                                                            \
    case key:                                                                                      \
        __asm__(#name " %0, %1, %2" : "=r"(*result) : "r"(a), "r"(b));                             \
        return true

/* The key's digits are whether it works on 32 bits, funct7 (two), and funct3. */
static bool compute(unsigned key, uint64_t a, uint64_t b, uint64_t *result) {
    /* clang-format off */
    switch (key) {
        CASE(0x0000, add);  CASE(0x0001, sll);  CASE(0x0002, slt);    CASE(0x0003, sltu);
        CASE(0x0004, xor);  CASE(0x0005, srl);  CASE(0x0006, or);     CASE(0x0007, and);
        CASE(0x0010, mul);  CASE(0x0011, mulh); CASE(0x0012, mulhsu); CASE(0x0013, mulhu);
        CASE(0x0014, div);  CASE(0x0015, divu); CASE(0x0016, rem);    CASE(0x0017, remu);
        CASE(0x0200, sub);  CASE(0x0205, sra);  CASE(0x1200, subw);   CASE(0x1205, sraw);
        CASE(0x1000, addw); CASE(0x1001, sllw); CASE(0x1005, srlw);   CASE(0x1010, mulw);
        CASE(0x1014, divw); CASE(0x1015, divuw); CASE(0x1016, remw);  CASE(0x1017, remuw);
    }
    /* clang-format on */
    return false;
}

static bool arithmetic(uint32_t word) {
    bool has_rs2 = BITS(5, 1);
    unsigned funct7 = has_rs2 ? BITS(25, 7) : FUNCT3 % 4 == 1 ? BITS(26, 6) << 1 : 0;
    uint64_t result;
    if (!compute(BITS(3, 1) << 12 | funct7 << 4 | FUNCT3, x[RS1],
                 has_rs2 ? x[RS2] : (uint64_t)I_IMMEDIATE, &result))
        return false;
    origin_t first = origin_of(RS1), second = has_rs2 ? origin_of(RS2) : 0;
    /* The second build marks the check of `&array[index]` with `xor zero, index, length`. */
    if (RD == 0 && has_rs2 && result == 0)
        record_add(EVENT(EVENT_EDGE, .value = x[RS1], .source = first));
    else if (is_event(first) && is_event(second) && first != second)
        first =
            record_add(EVENT(EVENT_JOIN, .value = result, .source = first, .other_source = second));
    else if (is_event(second))
        first = second;
    set(RD, result, first);
    return true;
}

/* --- Memory --- */

static bool is_local(uintptr_t address) {
    return address >= this_hart()->stack_bottom && address < this_hart()->stack_top;
}

static uint64_t peek(uintptr_t address, size_t size) {
    return size == 8   ? *(volatile uint64_t *)address
           : size == 4 ? *(volatile uint32_t *)address
           : size == 2 ? *(volatile uint16_t *)address
                       : *(volatile uint8_t *)address;
}

static void poke(uintptr_t address, size_t size, uint64_t value) {
    if (size == 8)
        *(volatile uint64_t *)address = value;
    else if (size == 4)
        *(volatile uint32_t *)address = value;
    else if (size == 2)
        *(volatile uint16_t *)address = value;
    else
        *(volatile uint8_t *)address = value;
}

/* An access is recorded before it is made, since it may crash. */
static origin_t begin_access(enum event_kind kind, uintptr_t address, size_t size, unsigned base) {
    size = MIN(size, CHUNKS * CHUNK_BYTES);
    origin_t writer =
        exchange_writers(address, size, kind == EVENT_STORE ? record->event_count : 0);
    origin_t access =
        record_add(EVENT(kind, .address = address, .size = size, .other_source = origin_of(base),
                         .writer = writer, .is_local = is_local(address)));
    if (!is_local(address) && recording.find_stray != NULL)
        record_look_for_strays(&record->events[access]);
    __asm__ volatile("" ::: "memory");
    return access;
}

static void end_access(origin_t access, uint64_t value) {
    __asm__ volatile("" ::: "memory");
    record->events[access].value = value;
    record->events[access].has_ended = true;
}

/* Saving and restoring these is no part of what the file means. */
static bool is_bookkeeping(unsigned base, unsigned data) {
    return base == REGISTER_SP && (data == REGISTER_RA || data == REGISTER_FP);
}

/* Reading a plain local variable needs no event: its last store stands for the value. */
static origin_t store_of_local(uintptr_t address, size_t size, unsigned base) {
    const origin_t *writers =
        is_event(origins[base]) || !is_local(address) ? NULL : writers_at(address, false);
    origin_t writer = writers != NULL ? *writers : 0;
    const struct event *store = &record->events[writer];
    bool is_whole = writer > frame && store->address == address && store->size == size;
    return is_whole && store->value == peek(address, size) ? writer : 0;
}

static void load(uint32_t word) {
    uintptr_t address = x[RS1] + I_IMMEDIATE;
    size_t size = 1 << FUNCT3 % 4, unused_bits = FUNCT3 < 4 ? 64 - 8 * size : 0;
    origin_t origin = 0;
    if (!is_bookkeeping(RS1, RD) && (origin = store_of_local(address, size, RS1)) == 0) {
        origin = begin_access(EVENT_LOAD, address, size, RS1);
        end_access(origin, peek(address, size));
    }
    set(RD, (int64_t)(peek(address, size) << unused_bits) >> unused_bits, origin);
}

static origin_t begin_store(uint32_t word, uintptr_t address) {
    size_t size = 1 << FUNCT3 % 4;
    origin_t store = begin_access(EVENT_STORE, address, size, RS1);
    record->events[store].source = origin_of(RS2);
    record->events[store].other = peek(address, size);
    return store;
}

static void store(uint32_t word) {
    uintptr_t address = x[RS1] + S_IMMEDIATE;
    size_t size = 1 << FUNCT3 % 4;
    origin_t event = is_bookkeeping(RS1, RS2) ? 0 : begin_store(word, address);
    poke(address, size, x[RS2]);
    if (event != 0)
        end_access(event, peek(address, size));
}

/* The kernel is about to run one of these, with the arguments in a0, a1 and a2. */
static SLOW_PATH void note_string_function(uintptr_t target) {
    bool copies = target == (uintptr_t)memcpy || target == (uintptr_t)memmove;
    uintptr_t to = x[REGISTER_A0], from = x[REGISTER_A1], size = x[REGISTER_A1 + 1];
    if (size == 0 || !(copies || target == (uintptr_t)memset))
        return;
    origin_t source = origins[REGISTER_A1];
    uint64_t value = (uint8_t)from * (UINT64_MAX / 255);
    if (copies) {
        source = begin_access(EVENT_LOAD, from, size, REGISTER_A1);
        memcpy(&value, (void *)from, MIN(size, 8));
    }
    if (size < 8)
        value %= 1ull << 8 * size;
    if (copies)
        end_access(source, value);
    origin_t event = begin_access(EVENT_STORE, to, size, REGISTER_A0);
    record->events[event].source = source;
    memcpy(&record->events[event].other, (void *)to, size <= 8 ? size : 0);
    peek(to, 1);
    end_access(event, value);
}

/* --- Control --- */

static uintptr_t branch(uint32_t word) {
    uint64_t a = x[RS1], b = x[RS2];
    bool holds = FUNCT3 < 4 ? a == b : FUNCT3 < 6 ? (int64_t)a < (int64_t)b : a < b;
    uintptr_t next = holds != FUNCT3 % 2 ? pc + B_IMMEDIATE : pc + 4;
    record_add(EVENT(EVENT_BRANCH, .address = next, .value = a, .other = b,
                     .source = origin_of(RS1), .other_source = origin_of(RS2)));
    return next;
}

static origin_t add_call(enum event_kind kind, uint64_t address) {
    return record_add(EVENT(kind, .address = address, .value = x[REGISTER_A0],
                            .other = x[REGISTER_A1], .size = x[REGISTER_SP],
                            .source = origins[REGISTER_A0], .other_source = origins[REGISTER_A1]));
}

/* The kernel has called the file, or has returned to it. */
static SLOW_PATH void arrive(void) {
    const struct excursion *last = &excursions[(excursion_count - 1) % DEEPEST_NESTING];
    const struct event *latest = &record->events[record->event_count - 1];
    if (excursion_count > 0 && pc == last->return_address) {
        excursion_count--;
        frame = record->events[last->call].frame;
        /* The kernel may only have passed the call on to another of the file's functions. */
        bool is_passed_on = latest->kind == EVENT_RETURN && latest->value == x[REGISTER_A0];
        origin_t source = is_passed_on ? record->event_count - 1 : last->call;
        origins[REGISTER_A0] =
            record_add(EVENT(EVENT_RESULT, .value = x[REGISTER_A0], .source = source));
        return;
    }
    if (excursion_count == 0) {
        memset(origins, 0, sizeof origins);
        frame = 0;
    }
    frame = add_call(EVENT_ENTER, recording.step);
    origins[REGISTER_A0] = origins[REGISTER_A1] = frame;
}

static uintptr_t jump(uint32_t word, uintptr_t target) {
    if (target == (uintptr_t)__sanitizer_cov_trace_pc)
        return pc + 4;
    if (RD != 0 && !is_files(target)) {
        note_string_function(target);
        frame = add_call(EVENT_CALL, target);
        excursions[excursion_count++ % DEEPEST_NESTING] = (struct excursion){pc + 4, frame};
    } else if (RD != 0) {
        frame = add_call(EVENT_CALL, target);
    } else if (BITS(0, 7) == JALR && RS1 == REGISTER_RA) {
        origins[REGISTER_A0] = add_call(EVENT_RETURN, target);
        bool skips_the_kernel = record->events[frame].kind == EVENT_ENTER && is_files(target);
        frame = record->events[frame].frame;
        if (skips_the_kernel) { /* which had passed the call on with a jump */
            pc = target;
            arrive();
        }
    } else {
        record_add(EVENT(EVENT_JUMP, .address = target));
    }
    set(RD, pc + 4, 0);
    return target;
}

/* --- Instructions that the processor runs for us --- */

/* Returns where to go. Each place has its own slot, since QEMU is slow to see code change. */
static SLOW_PATH uintptr_t lend(uint32_t word) {
    uint64_t *slot = &recording.workspace->spare_code[pc / 4 % (PGSIZE / sizeof *slot)];
    uint64_t code = (uint64_t)EBREAK << 32 | word;
    if (*slot != code) {
        *slot = code;
        __asm__ volatile("fence.i" ::: "memory");
    }
    lent.store = BITS(0, 7) == ATOMIC ? begin_store(word, x[RS1]) : 0;
    lent.end = (uintptr_t)slot + 4;
    return (uintptr_t)slot;
}

static SLOW_PATH void take_back(void) {
    uint32_t word = *(const uint32_t *)pc;
    const struct event *event = &record->events[lent.store];
    if (lent.store != 0)
        end_access(lent.store, peek(event->address, event->size));
    origins[RD] = 0;
    lent.end = 0;
    pc += 4;
}

/* Returns the address of the next instruction. */
static uintptr_t execute(uint32_t word) {
    switch (BITS(0, 7)) {
    case LOAD:
        load(word);
        return pc + 4;
    case STORE:
        store(word);
        return pc + 4;
    case OP:
    case OP_32:
    case OP_IMM:
    case OP_IMM_32:
        return arithmetic(word) ? pc + 4 : lend(word);
    case LUI:
    case AUIPC:
        set(RD, U_IMMEDIATE + (BITS(0, 7) == AUIPC ? pc : 0), constant());
        return pc + 4;
    case BRANCH:
        return branch(word);
    case JAL:
        return jump(word, pc + J_IMMEDIATE);
    case JALR:
        return jump(word, (x[RS1] + I_IMMEDIATE) & ~1ul);
    default:
        return lend(word);
    }
}

/* QEMU is far quicker at jumps that stay within a page. */
__attribute__((flatten, aligned(PGSIZE))) bool interpret(struct trapframe *trapped,
                                                         uintptr_t cause) {
    bool is_back = cause == CAUSE_BREAKPOINT && trapped->pc == lent.end;
    if (!is_back && (cause != CAUSE_FETCH_PAGE_FAULT || !is_files(trapped->pc)))
        return false;
    /* The watchdog would take the slowness for a hang. The record's own bound ends one instead. */
    csr_clear(sie, 1 << INTERRUPT_TIMER);
    x = trapped->x;
    x[0] = 0;
    if (is_back) {
        take_back();
    } else {
        pc = trapped->pc;
        record_note_pages();
        arrive();
    }
    uintptr_t next = pc;
    while (is_files(next)) {
        if (record->event_count >= recording.event_limit) {
            record_pause();
            csr_set(sie, 1 << INTERRUPT_TIMER);
            break;
        }
        pc = next;
        next = execute(*(const uint32_t *)pc);
    }
    trapped->pc = next;
    return true;
}

void interpreter_reset(void) {
    excursion_count = lent.end = 0;
}
