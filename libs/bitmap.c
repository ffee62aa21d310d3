/* Bitmap ranges, a word at a time. */
#include <bitmap.h>
#include <bits.h>
#include <util.h>

void bitmap_fill(uint64_t *map, size_t first, size_t count, bool value) {
    while (count > 0) {
        size_t in_word = MIN(count, 64 - first % 64);
        if (value)
            map[first / 64] |= bitmap_mask(first, in_word);
        else
            map[first / 64] &= ~bitmap_mask(first, in_word);
        first += in_word;
        count -= in_word;
    }
}

size_t bitmap_find(const uint64_t *map, size_t first, size_t end, bool value) {
    for (size_t bit = first; bit < end; bit += 64 - bit % 64) {
        uint64_t matches = (value ? map[bit / 64] : ~map[bit / 64]) >> bit % 64;
        if (matches != 0) {
            size_t found = bit + lowest_bit(matches);
            return MIN(found, end);
        }
    }
    return end;
}
