/* Direct solution of many networks of one shape, LANES at a time; condensed.py has the notation.
 *
 * Only the conductances between nodes are stored. A pivot is the sum of a node's conductances,
 * never a difference, so high contrast cancels nothing. The last node of each connected piece
 * gets a pivot of exactly zero, and is held at w = 0. Lanes never mix. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LANES 4        /* Four doubles fill an AVX register. */
#define MOST_PASSES 12 /* Iterative refinement stops here, if it has not settled before. */
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
#define EACH(i, n) for (int64_t i = 0; i < (n); i++)

typedef struct {
    int64_t dimension, cells, per_cell, nodes, box, full, loads, first_load;
    const int32_t *node;  /* (element, axis, side), numbered in the order of elimination */
    const int32_t *slot;  /* (element, link): the link's entry, or one past the last */
    const int64_t *start; /* of each column */
    const int32_t *row;
} Plan;

/* Walk the elimination tree from each link (i, j < i), sorted by i. Each column that is passed
 * has an entry in row i: count it in `next`, and write it if `row` is given. */
void trace_fill(int64_t nodes, int64_t links, const int32_t high[links], const int32_t low[links],
                int32_t parent[nodes], int32_t seen[nodes], int64_t next[nodes], int32_t *row) {
    EACH(j, nodes) parent[j] = seen[j] = -1;
    EACH(link, links) {
        int32_t i = high[link];
        for (int32_t j = low[link]; j != i && seen[j] != i; j = parent[j]) {
            if (parent[j] < 0) parent[j] = i;
            if (row) row[next[j]] = i;
            next[j]++;
            seen[j] = i;
        }
    }
}

static void assemble(const Plan *p, int64_t terms, const lanes *coefficient, lanes *entry) {
    const int64_t d = p->dimension, pairs = d * (d - 1) / 2;
    const int32_t *slot = p->slot;
    const lanes zero = {0};
    memset(entry, 0, (p->start[p->nodes] + 1) * sizeof(lanes));
    EACH(cell, p->cells) EACH(element, p->per_cell) {
        const lanes *t = coefficient + cell * terms + d, *w = t + d, *cross = w + p->box * pairs;
        const int32_t *along = slot;
        EACH(a, d) entry[*slot++] += t[a];
        if (!p->box && !p->full) continue;
        EACH(b, d) EACH(a, b) {
            lanes bend = p->box ? *w++ / 4 : zero, skew = p->full ? *cross++ : zero;
            entry[along[a]] -= bend;
            entry[along[b]] -= bend;
            EACH(sides, 4) entry[*slot++] += sides % 3 ? bend + skew : bend - skew;
        }
    }
}

/* Left-looking elimination. `waiting[j]` heads the list of columns whose next entry is in row j. */
static void factorise(const Plan *p, lanes *entry, lanes *inverse, lanes *column, lanes *noise,
                      lanes *leak, int64_t *work) {
    const int64_t n = p->nodes, *start = p->start;
    const int32_t *row = p->row;
    int64_t *waiting = work, *following = work + n, *position = work + 2 * n;
    EACH(j, n) waiting[j] = -1;
    EACH(j, n) {
        for (int64_t q = start[j]; q < start[j + 1]; q++) column[row[q]] = entry[q];
        lanes gathered = {0}, grounded = {0};
        for (int64_t k = waiting[j], next; k >= 0; k = next) {
            const int64_t first = ++position[k], end = start[k + 1];
            const lanes share = entry[first - 1] * inverse[k];
            for (int64_t q = first; q < end; q++) column[row[q]] += share * entry[q];
            gathered += share * noise[k];
            grounded += entry[first - 1] * leak[k];
            next = following[k];
            if (first < end) following[k] = waiting[row[first]], waiting[row[first]] = k;
        }
        lanes pivot = grounded;
        for (int64_t q = start[j]; q < start[j + 1]; q++) pivot += entry[q] = column[row[q]];
        /* An island whose links are lost in the rounding of its own flows is held at w = 0.
         * `leak` is the share of a node's conductance that leads to such nodes. */
        noise[j] = gathered + 1e-27 * pivot;
        EACH(lane, LANES) {
            const int held = !(pivot[lane] > gathered[lane] && pivot[lane] > 0);
            inverse[j][lane] = held ? 0 : 1 / pivot[lane];
            leak[j][lane] = held ? 1 : grounded[lane] * inverse[j][lane];
        }
        const int64_t first = position[j] = start[j];
        if (first < start[j + 1]) following[j] = waiting[row[first]], waiting[row[first]] = j;
    }
}

static void substitute(const Plan *p, const lanes *entry, const lanes *inverse, lanes *x) {
    EACH(j, p->nodes) {
        const lanes share = x[j] * inverse[j];
        for (int64_t q = p->start[j]; q < p->start[j + 1]; q++) x[p->row[q]] += entry[q] * share;
    }
    for (int64_t j = p->nodes - 1; j >= 0; j--) {
        lanes sum = x[j];
        for (int64_t q = p->start[j]; q < p->start[j + 1]; q++) sum += entry[q] * x[p->row[q]];
        x[j] = sum * inverse[j];
    }
}

/* The net inflow of each node, and the dissipation, both from differences of w. */
static void balance(const Plan *p, int64_t terms, const lanes *coefficient, const lanes *w,
                    lanes *inflow, lanes *energy) {
    const int64_t d = p->dimension, pairs = d * (d - 1) / 2, n = p->nodes;
    const int32_t *node = p->node;
    const lanes zero = {0};
    memset(inflow, 0, p->loads * n * sizeof(lanes));
    memset(energy, 0, 9 * sizeof(lanes));
    EACH(cell, p->cells) EACH(element, p->per_cell) {
        const lanes *length = coefficient + cell * terms, *t = length + d;
        const lanes *bend = t + d, *cross = bend + p->box * pairs;
        lanes rise[3][3], gap[3][3];
        EACH(j, p->loads) {
            const lanes *u = w + j * n;
            lanes flux[3], spill[3], sum[3] = {zero, zero, zero};
            EACH(a, d) {
                rise[j][a] = u[node[2 * a + 1]] - u[node[2 * a]];
                if (a == p->first_load + j) rise[j][a] += length[a];
                flux[a] = t[a] * rise[j][a];
                spill[a] = zero;
            }
            EACH(b, d) EACH(a, b) {
                const int64_t pair = a + b - 1;
                if (p->full) flux[a] += cross[pair] * rise[j][b], flux[b] += cross[pair] * rise[j][a];
                if (!p->box) continue;
                gap[j][pair] = (u[node[2 * a]] - u[node[2 * b]] +
                                (u[node[2 * a + 1]] - u[node[2 * b + 1]])) / 2;
                const lanes turning = bend[pair] * gap[j][pair];
                spill[a] += turning / 2;
                spill[b] -= turning / 2;
                EACH(i, j + 1) sum[i] += gap[i][pair] * turning;
            }
            EACH(a, d) {
                inflow[j * n + node[2 * a]] += flux[a] - spill[a];
                inflow[j * n + node[2 * a + 1]] -= flux[a] + spill[a];
                EACH(i, j + 1) sum[i] += rise[i][a] * flux[a];
            }
            EACH(i, j + 1) energy[3 * i + j] += sum[i];
        }
        node += 2 * d;
    }
}

/* `given` is (coefficient, block, cell). Fills `energies`, (block, load, load), and if given
 * `correctors`, (block, node, load). Returns 1 if memory ran out. */
int solve(const Plan *p, int64_t blocks, int64_t terms, const double *given, double *energies,
          double *correctors) {
    const int64_t n = p->nodes, m = p->loads, entries = p->start[n] + 1;
    const size_t bytes = (entries + terms * p->cells + (2 + 2 * m) * n) * sizeof(lanes);
    lanes *entry = aligned_alloc(sizeof(lanes), bytes), energy[9];
    int64_t *work = malloc(3 * n * sizeof(int64_t));
    if (!entry || !work) return free(entry), free(work), 1;
    lanes *coefficient = entry + entries, *inverse = coefficient + terms * p->cells;
    lanes *column = inverse + n, *w = column + n, *inflow = w + m * n;
    for (int64_t first = 0; first < blocks; first += LANES) {
        const int64_t used = blocks - first < LANES ? blocks - first : LANES;
        EACH(term, terms) EACH(lane, LANES) EACH(cell, p->cells)
            coefficient[cell * terms + term][lane] =
                given[(term * blocks + first + lane % used) * p->cells + cell];
        assemble(p, terms, coefficient, entry);
        factorise(p, entry, inverse, column, w, inflow, work);
        memset(w, 0, m * n * sizeof(lanes));
        /* Further passes remove what the loads' rounding did to well-conducting islands. A lane
         * stops once its dissipation has settled, whatever the other lanes need. */
        lanes unsolved[9], before[9], going = {1, 1, 1, 1};
        balance(p, terms, coefficient, w, inflow, energy);
        memcpy(unsolved, energy, sizeof energy);
        for (int pass = 0, unsettled = 1; unsettled && pass < MOST_PASSES; pass++) {
            EACH(j, m) substitute(p, entry, inverse, inflow + j * n);
            EACH(i, m * n) w[i] += going * inflow[i];
            memcpy(before, energy, sizeof energy);
            balance(p, terms, coefficient, w, inflow, energy);
            unsettled = !pass;
            if (pass) EACH(lane, LANES) {
                going[lane] = 0;
                EACH(j, m) {
                    const double now = energy[4 * j][lane], change = before[4 * j][lane] - now;
                    const double noise = 1e-10 * now + 1e-29 * unsolved[4 * j][lane];
                    if (change > noise || -change > noise) going[lane] = unsettled = 1;
                }
            }
        }
        EACH(lane, used) {
            double *out = energies + (first + lane) * m * m;
            EACH(j, m) EACH(i, j + 1) out[i * m + j] = out[j * m + i] = energy[3 * i + j][lane];
            if (correctors) EACH(i, n) EACH(j, m) *correctors++ = w[j * n + i][lane];
        }
    }
    free(entry), free(work);
    return 0;
}
