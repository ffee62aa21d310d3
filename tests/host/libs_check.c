/* The rest of libs/, each part against a slower and more obvious version: `check=libs`. */
#include <bitmap.h>
#include <bits.h>
#include <list.h>
#include <number.h>
#include <random.h>
#include <ranges.h>
#include <string.h>
#include <suite.h>

#define BITS 200

static void bit_arithmetic(void) {
    uint64_t random = 1;
    assert(!is_power_of_two(0));
    for (unsigned i = 1; i < 100000; i++) {
        uint64_t value =
            i < 1024 ? i : (random_next(&random) | 1ull << 63) >> i % 64 << i / 64 % 64;
        if (value == 0)
            continue;
        assert(lowest_bit(value) == (unsigned)__builtin_ctzll(value));
        assert(highest_bit(value) == 63u - __builtin_clzll(value));
        assert(is_power_of_two(value) == (__builtin_popcountll(value) == 1));
        assert(order_for(value) == highest_bit(value) + !is_power_of_two(value));
    }
}

static void rounding(void) {
    char *address = (char *)0x1001;
    assert(ROUNDDOWN(address, 4096) == (char *)0x1000 && ROUNDUP(address, 4096) == (char *)0x2000);
    assert(ROUNDUP(0, 24) == 0 && ROUNDUP(24, 24) == 24 && ROUNDUP(25, 24) == 48);
    assert(ROUNDDOWN(UINT64_MAX, 8) == UINT64_MAX - 7);
}

static void bitmaps(void) {
    uint64_t map[BITMAP_WORDS(BITS)] = {0}, random = 2;
    bool model[BITS] = {0};
    for (int round = 0; round < 4000; round++) {
        size_t first = random_below(&random, BITS), count = random_below(&random, BITS + 1 - first);
        bool value = random_below(&random, 2);
        size_t found = first;
        while (found < first + count && model[found] != value)
            found++;
        assert(bitmap_find(map, first, first + count, value) == found);
        if (count > 0)
            assert(bitmap_in_one_word(first, count) == (first / 64 == (first + count - 1) / 64));

        bitmap_fill(map, first, count, value);
        memset(model + first, value, count);
        bitmap_flip(map, round % BITS);
        model[round % BITS] ^= true;
        for (size_t bit = 0; bit < BITS; bit++)
            assert(bitmap_test(map, bit) == model[bit]);
    }
}

struct letter {
    char name;
    list_entry_t link;
};

static bool spells(const list_entry_t *list, const char *word) {
    size_t at = 0;
    bool matches = true;
    list_for_each (link, list)
        matches &= word[at] != '\0' && to_struct(link, struct letter, link)->name == word[at++];
    matches &= word[at] == '\0';
    list_for_each_reverse (link, list)
        matches &= at > 0 && to_struct(link, struct letter, link)->name == word[--at];
    return matches && at == 0 && list_empty(list) == (*word == '\0');
}

static void lists(void) {
    struct letter a = {.name = 'a'}, b = {.name = 'b'}, c = {.name = 'c'};
    list_entry_t list;
    list_init(&list);
    assert(spells(&list, ""));
    list_add(&list, &a.link);
    list_add_before(&list, &b.link);
    list_add_after(&a.link, &c.link);
    assert(spells(&list, "acb") && list_next(&list) == &a.link && list_prev(&list) == &b.link);
    list_del(&c.link);
    assert(spells(&list, "ab") && list_next(&c.link) == &b.link);
    list_del_init(&a.link);
    assert(spells(&list, "b") && list_empty(&a.link));
}

static bool parses_as(const char *text, uint64_t expected) {
    uint64_t value;
    return number_parse(text, &value) && value == expected;
}

static void numbers(void) {
    static const char *const bad[] = {"",
                                      "-1",
                                      "+1",
                                      " 1",
                                      "1 ",
                                      "12a",
                                      "0x",
                                      "0xg",
                                      "1.5",
                                      "１",
                                      "18446744073709551616",
                                      "0x10000000000000000"};
    uint64_t value;
    assert(parses_as("0", 0) && parses_as("010", 10) && parses_as("0XaF", 0xaf));
    assert(parses_as("18446744073709551615", UINT64_MAX));
    assert(parses_as("0x0ffffffffffffffff", UINT64_MAX));
    for (size_t i = 0; i < ARRAY_LENGTH(bad); i++)
        assert(!number_parse(bad[i], &value));
    assert(strcmp(number_scan("12+4", &value), "+4") == 0 && value == 12);
}

static void random_numbers_repeat_and_spread(void) {
    uint64_t one = 7, same = 7, other = 8;
    assert(random_next(&one) == random_next(&same) && random_next(&one) != random_next(&other));
    /* Pairs of small numbers show up a generator whose low bits have a short period. */
    size_t pairs[4][4] = {{0}};
    for (int i = 0; i < 16000; i++) {
        size_t first = random_below(&one, 4);
        pairs[first][random_below(&one, 4)]++;
    }
    for (size_t i = 0; i < 16; i++)
        assert(pairs[i / 4][i % 4] > 850 && pairs[i / 4][i % 4] < 1150);
}

static struct range_set set_of(const bool *members, size_t *needed) {
    struct range_set set = {0};
    *needed = 0;
    for (size_t at = 0; at < BITS; at++) {
        bool starts = members[at] && (at == 0 || !members[at - 1]);
        *needed += starts;
        if (starts && *needed <= RANGE_SET_CAPACITY)
            set.ranges[set.count++].start = at;
        if (members[at] && *needed <= RANGE_SET_CAPACITY)
            set.ranges[set.count - 1].end = at + 1;
    }
    return set;
}

/* Short ranges split the set often enough to fill it. */
static void range_sets(void) {
    struct range_set set = {0};
    bool model[BITS] = {0}, changed[BITS];
    uint64_t random = 3;
    size_t refusals = 0, needed;
    for (int round = 0; round < 5000; round++) {
        size_t count = random_below(&random, round % 50 == 0 ? 60 : 4);
        size_t start = random_below(&random, BITS + 1 - count);
        struct range range = {start, start + count};
        bool add = random_below(&random, 2);
        if (count > 0)
            assert(range_set_covers(&set, range) == !memchr_other(model + start, true, count));

        memcpy(changed, model, sizeof model);
        memset(changed + start, add, count);
        set_of(changed, &needed);
        bool fits = needed <= RANGE_SET_CAPACITY;
        assert((add ? range_set_add : range_set_remove)(&set, range) == fits);
        refusals += !fits;
        if (fits)
            memcpy(model, changed, sizeof model);

        struct range_set expected = set_of(model, &needed);
        assert(set.count == expected.count);
        assert(memcmp(set.ranges, expected.ranges, set.count * sizeof *set.ranges) == 0);
        size_t size = 0;
        for (size_t at = 0; at < BITS; at++)
            size += model[at];
        assert(range_set_size(&set) == size);
    }
    assert(refusals > 0);
}

TABLE_DECLARE(bits, long);
TABLE_DECLARE(nothing, long);
TABLE_ENTRY(bits, long, one) = 1;
TABLE_ENTRY(bits, long, two) = 2;

static void tables(void) {
    long sum = 0;
    table_for_each (entry, bits)
        sum += *entry;
    table_for_each (entry, nothing)
        sum += 100;
    assert(sum == 3 && *table_at(bits, 0) + *table_at(bits, 1) == 3);
    assert(table_length(bits) == 2 && table_length(nothing) == 0);
}

static const struct check checks[] = {
    CHECK(bit_arithmetic), CHECK(rounding), CHECK(bitmaps),
    CHECK(lists),          CHECK(numbers),  CHECK(random_numbers_repeat_and_spread),
    CHECK(range_sets),     CHECK(tables),
};

REGISTER_SUITE(libs, checks);
