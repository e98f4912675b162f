/* A double gets the fewest digits that read back to it, by Giulietti, "The Schubfach way to render
 * doubles". */
#include "text/numbers.h"
#include <stdbool.h>
#include <string.h>

__extension__ typedef unsigned __int128 wide;

#define FRACTION_BITS 52
#define HIDDEN_BIT (UINT64_C(1) << FRACTION_BITS)
#define MOST_DIGITS 20

typedef struct {
    uint64_t digits;
    int exponent;
} decimal;

/* The top 64 bits of the product, made odd if any below them is set. */
static uint64_t round_to_odd(const uint64_t *power, uint64_t factor) {
    wide product = (wide)power[0] * factor + ((wide)power[1] * factor >> 64);
    return (uint64_t)(product >> 64) | ((uint64_t)product > 1);
}

/* Of c 2^q. Its neighbours' halfway points bound the decimals that would do; all are times four. */
static decimal shortest(uint64_t c, int q, bool is_nearer_below, const uint64_t *powers) {
    int k = (q * 1262611 - (is_nearer_below ? 524031 : 0)) >> 22; /* floor(log10(the spacing)) */
    int shift = q + (-k * 1741647 >> 19) + 1;                     /* with floor(log2(10^-k)) */
    const uint64_t *power = powers + 2 * (-k - FSW_LEAST_POWER);
    uint64_t low = round_to_odd(power, (4 * c - 2 + is_nearer_below) << shift) + (c & 1);
    uint64_t high = round_to_odd(power, (4 * c + 2) << shift) - (c & 1);
    uint64_t value = round_to_odd(power, 4 * c << shift), s = value / 4, tens = s / 10;
    bool fits_below = low <= 40 * tens, fits_above = 40 * tens + 40 <= high;
    if (tens && fits_below != fits_above)
        return (decimal){tens + fits_above, k + 1};
    fits_below = low <= 4 * s, fits_above = 4 * s + 4 <= high;
    bool is_nearer_above = value + (s & 1) > 4 * s + 2;
    return (decimal){s + (fits_below != fits_above ? fits_above : is_nearer_above), k};
}

/* Backwards from `end`. Gives the first. */
static char *put_digits(uint64_t number, char *end) {
    for (; number >= 100; number /= 100) {
        unsigned pair = (unsigned)(number % 100);
        *--end = (char)('0' + pair % 10), *--end = (char)('0' + pair / 10);
    }
    do
        *--end = (char)('0' + number % 10);
    while (number /= 10);
    return end;
}

static char *put(char *out, const char *text, int size) {
    return (char *)memcpy(out, text, (size_t)size) + size;
}

static char *put_whole(char *out, uint64_t number) {
    char room[MOST_DIGITS], *first = put_digits(number, room + MOST_DIGITS);
    return put(out, first, (int)(room + MOST_DIGITS - first));
}

static char *put_decimal(char *out, decimal d) {
    static const char zeros[] = "0.0000000000000000";
    char room[MOST_DIGITS], *first = put_digits(d.digits, room + MOST_DIGITS);
    int count = (int)(room + MOST_DIGITS - first), point = count + d.exponent;
    while (first[count - 1] == '0')
        count--;
    if (point <= -4 || point > 16) {
        *out++ = first[0], *out = '.';
        out = count > 1 ? put(out + 1, first + 1, count - 1) : out;
        int power = point > 0 ? point - 1 : 1 - point;
        return put_whole(put(out, point > 0 ? "e+0" : "e-0", 2 + (power < 10)), (uint64_t)power);
    }
    if (point <= 0)
        return put(put(out, zeros, 2 - point), first, count);
    if (point >= count)
        return put(put(put(out, first, count), zeros + 2, point - count), ".0", 2);
    return put(put(put(out, first, point), ".", 1), first + point, count - point);
}

static char *put_double(char *out, uint64_t bits, const uint64_t *powers) {
    uint64_t fraction = bits & (HIDDEN_BIT - 1);
    int biased = (int)(bits >> FRACTION_BITS & 0x7ff);
    if (biased == 0x7ff && fraction)
        return put(out, "nan", 3);
    *out = '-', out += bits >> 63;
    if (biased == 0x7ff || !(bits << 1))
        return put(out, biased ? "inf" : "0.0", 3);
    uint64_t c = biased ? fraction | HIDDEN_BIT : fraction;
    return put_decimal(out, shortest(c, biased + !biased - 1075, !fraction && biased > 1, powers));
}

size_t fsw_write_rows(const char *rows, size_t count, size_t row_size, const fsw_column *columns,
                      size_t width, const uint64_t *powers, char *out) {
    char *end = out;
    for (const char *row = rows; row < rows + count * row_size; row += row_size)
        for (const fsw_column *column = columns; column < columns + width; column++) {
            uint64_t bits = row[column->offset] != 0;
            if (column->kind != 'b')
                memcpy(&bits, row + column->offset, sizeof bits);
            if (column->kind == 'f')
                end = put_double(end, bits, powers);
            else
                *end = '-', end = put_whole(end + (bits >> 63), bits >> 63 ? -bits : bits);
            *end++ = column + 1 < columns + width ? ',' : '\n';
        }
    return (size_t)(end - out);
}
