/* Decimal numbers to doubles, correctly rounded in any locale. */
#pragma once
#include <inttypes.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { DECIMAL_MAX_DIGITS = 19, DECIMAL_MAX_FIVES = 27 }; /* what 64 bits hold */

typedef struct {
    uint64_t digits;
    int exponent; /* of ten */
    bool is_negative;
} decimal;

static inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

static inline const char *read_sign(const char *at, const char *end, bool *is_negative) {
    *is_negative = at < end && *at == '-';
    return at + (at < end && (*at == '-' || *at == '+'));
}

/* Appends to `digits`, and counts those that are significant. */
static inline const char *read_digits(const char *at, const char *end, uint64_t *digits,
                                      int64_t *count) {
    uint64_t sum = *digits;
    while (*count == 0 && at < end && *at == '0')
        at++;
    const char *first = at;
    for (; at < end && is_digit(*at); at++)
        sum = 10 * sum + (uint64_t)(*at - '0');
    *digits = sum;
    *count += at - first;
    return at;
}

/* Where the number ends; NULL if there is none, or `decimal` cannot hold it. */
static inline const char *read_decimal(const char *at, const char *end, char mark, decimal *out) {
    *out = (decimal){0};
    int64_t count = 0, places = 0;
    const char *whole = read_sign(at, end, &out->is_negative);
    at = read_digits(whole, end, &out->digits, &count);
    bool has_whole = at > whole;
    if (at < end && *at == mark) {
        const char *fraction = at + 1;
        at = read_digits(fraction, end, &out->digits, &count);
        places = at - fraction;
    }
    if (!(has_whole || places) || count > DECIMAL_MAX_DIGITS || places > 999)
        return NULL;
    out->exponent = -(int)places;
    if (at == end || (*at != 'e' && *at != 'E'))
        return at;

    bool is_negative;
    uint64_t power = 0;
    count = 0;
    const char *first = read_sign(at + 1, end, &is_negative);
    at = read_digits(first, end, &power, &count);
    if (at == first || count > 3)
        return NULL;
    out->exponent += is_negative ? -(int)power : (int)power;
    return at;
}

/* For n up to DECIMAL_MAX_FIVES. */
static inline uint64_t power_of_five(int n) {
    static const uint64_t low[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
    static const uint64_t high[] = {1, 390625, 152587890625, 59604644775390625};
    return low[n & 7] * high[n >> 3];
}

static inline double magnitude(uint64_t digits, int exponent) {
    if (digits == 0 || exponent == 0)
        return (double)digits;
#ifdef __SIZEOF_INT128__
    if (exponent < 0 && exponent >= -DECIMAL_MAX_FIVES) {
        /* 10^-n is 5^-n 2^-n. The quotient has 63 bits or 64, and its last one notes a remainder,
         * so the conversion to double is the only rounding. */
        __extension__ typedef unsigned __int128 uint128;
        uint64_t fives = power_of_five(-exponent);
        int up = __builtin_clzll(digits), down = __builtin_clzll(fives);
        uint128 dividend = (uint128)(digits << up) << 63;
        uint64_t divisor = fives << down, quotient = (uint64_t)(dividend / divisor);
        quotient |= (uint128)quotient * divisor != dividend;
        return ldexp((double)quotient, exponent + down - up - 63);
    }
#endif
    char text[40]; /* with no decimal mark, which the locale would choose */
    snprintf(text, sizeof text, "%" PRIu64 "e%d", digits, exponent);
    return strtod(text, NULL);
}

static inline double to_double(decimal number) {
    double size = magnitude(number.digits, number.exponent);
    return number.is_negative ? -size : size;
}

/* Takes the whole millions out of a number, and returns them. */
static inline decimal take_millions(decimal *number) {
    decimal millions = {.is_negative = number->is_negative};
    int places = 6 - number->exponent;
    if (places <= 0) {
        millions.digits = number->digits;
        millions.exponent = -places;
        number->digits = 0;
    } else if (places <= DECIMAL_MAX_DIGITS) {
        uint64_t million = power_of_five(places) << places;
        millions.digits = number->digits / million;
        number->digits %= million;
    }
    return millions;
}
