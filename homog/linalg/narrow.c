/* LU of a band matrix, without pivoting, as PETSc's own is; see entries.py. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    int64_t size, width, row, count; /* a row of the band has 2 width + 1 places */
    ARRAYS(int64_t, count, *place); /* of each entry in the band */
    ARRAYS(int64_t, size, *order); /* the unknown in each row */
    ARRAYS(double, count, *entries);
    ARRAYS(double, size * row, *band);
    ARRAYS(double, size, *load, *solution, *work);
} Band;

/* So that row(s, i)[j] is the entry (i, j). */
static inline double *row(const Band *s, int64_t i) { return s->band + i * (s->row - 1) + s->width; }

static inline int64_t end(const Band *s, int64_t i) {
    return i + s->width < s->size ? i + s->width + 1 : s->size;
}

void factorise(Band *s) {
    memset(s->band, 0, s->size * s->row * sizeof(double));
    for (int64_t e = 0; e < s->count; e++) s->band[s->place[e]] += s->entries[e];
    for (int64_t k = 0; k < s->size; k++) {
        double *restrict above = row(s, k), inverse = above[k] = 1 / above[k];
        for (int64_t last = end(s, k), i = k + 1; i < last; i++) {
            double *restrict below = row(s, i), factor = below[k] *= inverse;
            if (factor != 0)
                for (int64_t j = k + 1; j < last; j++) below[j] -= factor * above[j];
        }
    }
}

/* Returns whether the solution is finite. */
int substitute(Band *s) {
    double *x = s->work, sum = 0;
    for (int64_t i = 0; i < s->size; i++) {
        double value = s->load[s->order[i]];
        for (int64_t j = i > s->width ? i - s->width : 0; j < i; j++) value -= row(s, i)[j] * x[j];
        x[i] = value;
    }
    for (int64_t i = s->size - 1; i >= 0; i--) {
        double value = x[i];
        for (int64_t last = end(s, i), j = i + 1; j < last; j++) value -= row(s, i)[j] * x[j];
        sum += s->solution[s->order[i]] = x[i] = value * row(s, i)[i];
    }
    return isfinite(sum);
}

/* The same for the transposed matrix, U^T L^T. */
int substitute_transposed(Band *s) {
    double *x = s->work, sum = 0;
    for (int64_t i = 0; i < s->size; i++) {
        double value = s->load[s->order[i]];
        for (int64_t j = i > s->width ? i - s->width : 0; j < i; j++) value -= row(s, j)[i] * x[j];
        x[i] = value * row(s, i)[i];
    }
    for (int64_t i = s->size - 1; i >= 0; i--) {
        for (int64_t last = end(s, i), j = i + 1; j < last; j++) x[i] -= row(s, j)[i] * x[j];
        sum += s->solution[s->order[i]] = x[i];
    }
    return isfinite(sum);
}
