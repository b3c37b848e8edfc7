/* Rows of plain decimal numbers, rounded exactly as strtod rounds them. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

static const double TENS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static inline int is_digit(char c) { return (unsigned char)(c - '0') < 10; }

/* The end of the number at `start`, or NULL if there is no finite one. */
static inline const char *number(const char *start, double *value) {
    const char *p = start + (*start == '-' || *start == '+');
    uint64_t whole = 0;
    int64_t digits = 0, power = 0;
    for (; is_digit(*p); p++, digits++) whole = 10 * whole + (*p - '0');
    if (*p == '.')
        for (p++; is_digit(*p); p++, digits++, power--) whole = 10 * whole + (*p - '0');
    if (!digits) return NULL;
    if (*p == 'e' || *p == 'E') {
        int64_t sign = *++p == '-' ? -1 : 1, exponent = 0;
        p += *p == '-' || *p == '+';
        if (!is_digit(*p)) return NULL;
        for (; is_digit(*p); p++)
            if ((exponent = 10 * exponent + (*p - '0')) > 9999) return NULL;
        power += sign * exponent;
    }
    if (digits <= 19 && whole <= UINT64_C(1) << 53 && llabs(power) <= 22) {
        /* Both operands are exact, so the result is rounded once. */
        double size = power < 0 ? (int64_t)whole / TENS[-power] : (int64_t)whole * TENS[power];
        *value = *start == '-' ? -size : size;
        return p;
    }
    char *end;
    *value = strtod(start, &end);
    return end == p && isfinite(*value) ? p : NULL;
}

/* Reads whole lines, which a zero byte follows. Returns how many values they hold, or -1 unless
   each line is blank or has *columns numbers. The first row sets *columns if that is 0. */
int64_t scan(const char *text, int64_t length, double *values, int64_t *columns) {
    const char *p = text, *end = text + length;
    int64_t count = 0, row_start = 0;
    for (;;) {
        while (*p == ' ' || *p == '\t') p++;
        if (*p == '\n' || *p == '\r' || p == end) {
            if (!*columns) *columns = count - row_start;
            if (count > row_start && count - row_start != *columns) return -1;
            row_start = count;
            if (p++ == end) return count;
        } else if (!(p = number(p, values + count++)) || (unsigned char)*p > ' ') {
            return -1;
        }
    }
}
