/* Products with the prolongation P; see basis.py.
 *
 * Row i of `q` has the values at node i of the `width` functions of its block, `block[i]`.
 * Only the first `counts[block]` are not zero. `width` is a multiple of 4. Coarse vectors are
 * (block, width), and coarse matrices (block or pair, width, width).
 */
#include <stdint.h>

#define MOST 16 /* No block has more basis functions. */
typedef double four __attribute__((vector_size(32), aligned(8)));
#define FOUR(pointer) (*(four *)(pointer))
#define WIDENED(f) ((four){(f)[0], (f)[1], (f)[2], (f)[3]})

/* out = offset + P y */
void prolong(int64_t width, const float *q, const int32_t *block, const int32_t *counts,
             int64_t nodes, const double *y, const double offset[nodes], double out[nodes]) {
    for (int64_t i = 0; i < nodes; i++) {
        const double *own = y + block[i] * width;
        four sum = {0};
        for (int a = 0; a < counts[block[i]]; a += 4) sum += WIDENED(q + i * width + a) * FOUR(own + a);
        out[i] = offset[i] + ((sum[0] + sum[1]) + (sum[2] + sum[3]));
    }
}

/* y += P^T values */
void restrict_(int64_t width, const float *q, const int32_t *block, const int32_t *counts,
               int64_t nodes, const double values[nodes], double *y) {
    for (int64_t start = 0, end; start < nodes; start = end) {
        int32_t b = block[start];
        for (end = start + 1; end < nodes && block[end] == b; end++) {}
        for (int a = 0; a < counts[b]; a += 4) {
            four sum = {0};
            for (int64_t i = start; i < end; i++) sum += WIDENED(q + i * width + a) * values[i];
            FOUR(y + b * width + a) += sum;
        }
    }
}

/* The lower triangle of out += sum_e weight_e v_e v_e^T. Rows share a load and a store of out. */
static void add_squares(int64_t width, int count, int rows, double v[][MOST], const double *weight,
                        double *out) {
    for (int a = 0; a < count; a++)
        for (int c = 0; c <= a; c += 4) {
            four sum = FOUR(out + a * width + c);
            for (int e = 0; e < rows; e++) sum += FOUR(v[e] + c) * (weight[e] * v[e][a]);
            FOUR(out + a * width + c) = sum;
        }
}

/* Each block's lower triangle of sum_e weight_e v_e v_e^T, with v_e = q[first_e] - q[second_e].
 * Without `first` it is e, and without `second` nothing is subtracted. */
void squares(int64_t width, const float *q, const int32_t *block, const int32_t *counts,
             int64_t terms, const int32_t *first, const int32_t *second,
             const double weight[terms], double *out) {
    double v[8][MOST];
    for (int64_t start = 0, e; start < terms; start = e) {
        int32_t b = block[first ? first[start] : start];
        for (e = start; e < terms && e < start + 8; e++) {
            int64_t i = first ? first[e] : e;
            if (block[i] != b) break;
            for (int a = 0; a < counts[b]; a += 4) {
                four values = WIDENED(q + i * width + a);
                if (second) values -= WIDENED(q + second[e] * width + a);
                FOUR(v[e - start] + a) = values;
            }
        }
        add_squares(width, counts[b], e - start, v, weight + start, out + b * width * width);
    }
}

/* out[pair_e] -= weight_e q[first_e] q[second_e]^T */
void couplings(int64_t width, const float *q, const int32_t *block, const int32_t *counts,
               int64_t terms, const int32_t first[terms], const int32_t second[terms],
               const int32_t pair[terms], const double weight[terms], double *out) {
    for (int64_t e = 0; e < terms; e++)
        for (int a = 0; a < counts[block[first[e]]]; a++)
            for (int c = 0; c < counts[block[second[e]]]; c += 4)
                FOUR(out + (pair[e] * width + a) * width + c) -=
                    WIDENED(q + second[e] * width + c) * (weight[e] * q[first[e] * width + a]);
}

/* In blocks with a `scale`, make scale * values the function after the counted ones. In the
 * `turned` blocks, then replace the functions by their combinations q turn. */
void extend(int64_t width, float *q, const int32_t *block, const int32_t *counts, int64_t nodes,
            const double values[nodes], const double *scale, const uint8_t *turned,
            const double *turn) {
    for (int64_t i = 0; i < nodes; i++) {
        int32_t b = block[i], count = counts[b];
        float *row = q + i * width;
        if (scale[b]) row[count++] = scale[b] * values[i];
        if (!turned[b]) continue;
        double combined[MOST] = {0};
        for (int c = 0; c < count; c += 4) {
            four sum = {0};
            for (int a = 0; a < count; a++) sum += FOUR(turn + (b * width + a) * width + c) * (double)row[a];
            FOUR(combined + c) = sum;
        }
        for (int a = 0; a < count; a++) row[a] = combined[a];
    }
}
