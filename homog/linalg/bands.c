/* One symmetric positive definite band system for each window of a grid; see bands.py. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Windows are solved side by side, one in each lane of a vector. */
#define LANES 4
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));

/* Row i of `band` holds the entries (i, i - width) to (i, i). Overwrites x with the solution. */
static void solve(int64_t size, int64_t width, lanes *band, lanes *x, lanes *scaled) {
    /* L D L^T row by row, keeping 1 / D on the diagonal, with the forward substitution. */
    for (int64_t i = 0; i < size; i++) {
        lanes *row = band + (i + 1) * width; /* so that row[j] is entry (i, j) */
        int64_t first = i > width ? i - width : 0;
        lanes pivot = row[i], value = x[i];
        for (int64_t j = first; j < i; j++) {
            const lanes *above = band + (j + 1) * width;
            lanes a = row[j], b = {0}, c = {0}, d = {0};
            int64_t k = first;
            for (; k + 4 <= j; k += 4) {
                a -= scaled[k] * above[k];
                b -= scaled[k + 1] * above[k + 1];
                c -= scaled[k + 2] * above[k + 2];
                d -= scaled[k + 3] * above[k + 3];
            }
            for (; k < j; k++) a -= scaled[k] * above[k];
            scaled[j] = (a + b) + (c + d);
            row[j] = scaled[j] * above[j];
            pivot -= scaled[j] * row[j];
            value -= row[j] * x[j];
        }
        row[i] = 1 / pivot;
        x[i] = value;
    }
    for (int64_t i = 0; i < size; i++) x[i] *= band[(i + 1) * width + i];
    for (int64_t i = size - 1; i > 0; i--) {
        const lanes *row = band + (i + 1) * width;
        for (int64_t j = i > width ? i - width : 0; j < i; j++) x[j] -= row[j] * x[i];
    }
}

/* Unknown i of a window is node `starts[window] + nodes[i]`. Entry e of its matrix lies at
 * `places[e]` in the band, and is `values[starts[window] + sources[e]]`. Returns 0 on success. */
int solve_windows(int64_t windows, int64_t size, int64_t width, int64_t entries,
                  const int64_t starts[windows], const int64_t nodes[size],
                  const int64_t places[entries], const int64_t sources[entries],
                  const double *values, const double *load, double out[windows * size]) {
    size_t band_bytes = size * (width + 1) * sizeof(lanes);
    lanes *band = malloc(band_bytes + 2 * size * sizeof(lanes));
    if (!band) return 1;
    lanes *x = band + size * (width + 1);
    for (int64_t first = 0; first < windows; first += LANES) {
        memset(band, 0, band_bytes);
        for (int lane = 0; lane < LANES; lane++) {
            int64_t start = starts[first + lane < windows ? first + lane : first];
            for (int64_t e = 0; e < entries; e++) band[places[e]][lane] += values[start + sources[e]];
            for (int64_t i = 0; i < size; i++) x[i][lane] = load[start + nodes[i]];
        }
        solve(size, width, band, x, x + size);
        for (int lane = 0; lane < LANES && first + lane < windows; lane++)
            for (int64_t i = 0; i < size; i++) out[(first + lane) * size + i] = x[i][lane];
    }
    free(band);
    return 0;
}
