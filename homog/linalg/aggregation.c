/* Kernels of aggregation.py. A graph is a list of links (row > column), sorted by row. */
#include <stdint.h>
#include <string.h>

#define EACH(i, n) for (int64_t i = 0; i < (n); i++)
#define OVERCORRECTION 1.8 /* A constant prolongation is too stiff. Below 2, the cycle stays SPD. */

/* The graph of the nodes' images under `map`, where `nodes` is the ground. Returns its length. */
int64_t contract(int64_t links, const int32_t first[links], const int32_t second[links],
                 const double given[links], const int32_t *map, int64_t nodes, int32_t *start,
                 int32_t column[links], double weight[links], double *ground, int32_t seen[nodes]) {
    memset(seen, 0, nodes * sizeof *seen);
    EACH(q, links) {
        const int32_t i = map[first[q]], j = map[second[q]], high = i > j ? i : j;
        if (high == nodes) ground[i + j - high] += given[q];
        else if (i != j) seen[high]++;
    }
    start[0] = 0;
    EACH(i, nodes) start[i + 1] = start[i] + seen[i], seen[i] = start[i];
    EACH(q, links) {
        const int32_t i = map[first[q]], j = map[second[q]], high = i > j ? i : j;
        if (high == nodes || i == j) continue;
        column[seen[high]] = i + j - high, weight[seen[high]++] = given[q];
    }
    int32_t kept = 0;
    EACH(i, nodes) { /* add up parallel links; `seen` now holds each column's latest place */
        const int32_t from = start[i];
        start[i] = kept, seen[i] = -1;
        for (int32_t q = from; q < start[i + 1]; q++) {
            const int32_t j = column[q];
            if (seen[j] >= start[i]) weight[seen[j]] += weight[q];
            else seen[j] = kept, column[kept] = j, weight[kept++] = weight[q];
        }
    }
    return start[nodes] = kept;
}

static int32_t leader(int32_t *above, int32_t i) {
    for (; above[i] != i; i = above[i]) above[i] = above[above[i]];
    return i;
}

/* Leave above[i] = i only for the node of highest priority in each connected part. */
void find_leaders(int64_t links, const int32_t row[links], const int32_t column[links],
                  int64_t nodes, const double priority[nodes], int32_t above[nodes]) {
    EACH(q, links) {
        const int32_t i = leader(above, row[q]), j = leader(above, column[q]);
        if (priority[i] > priority[j]) above[j] = i;
        else above[i] = j;
    }
}

/* Pair nodes along links whose strength, weight (lightness_i + lightness_j), is at least
 * 1 / limit. A node left over joins its strongest neighbour. A lightness of 0 leaves a node
 * out, with the image -1. Returns the number of aggregates. */
int64_t pair(int64_t nodes, const int32_t *start, const int32_t *column, const double *weight,
             const double lightness[nodes], int64_t limit, int32_t map[nodes], int32_t best[nodes],
             double most[nodes]) {
    EACH(i, nodes) {
        map[i] = best[i] = -1, most[i] = 1.0 / limit;
        for (int32_t q = start[i]; q < start[i + 1] && lightness[i]; q++) {
            const int32_t j = column[q];
            const double strength = lightness[j] ? weight[q] * (lightness[i] + lightness[j]) : 0;
            if (strength > most[i]) most[i] = strength, best[i] = j;
            if (strength > most[j]) most[j] = strength, best[j] = i;
        }
    }
    for (int64_t i = nodes - 1; i >= 0; i--) {
        if (map[i] >= 0 || best[i] < 0) continue;
        double found = most[i] / 4 > 1.0 / limit ? most[i] / 4 : 1.0 / limit;
        int32_t mate = -1;
        for (int32_t q = start[i]; q < start[i + 1]; q++) {
            const int32_t j = column[q];
            const double strength = weight[q] * (lightness[i] + lightness[j]);
            if (map[j] < 0 && best[j] >= 0 && strength > 1.01 * found) found = strength, mate = j;
        }
        if (mate < 0) continue;
        map[i] = map[mate] = i, most[i] = 1 / (1 / lightness[i] + 1 / lightness[mate]);
    }
    /* `most` now has each pair's lightness. That decides, or a light node would tie islands. */
    EACH(i, nodes) {
        const int32_t j = best[i], host = map[i] < 0 && j >= 0 ? map[j] : -1;
        best[i] = map[i] < 0 ? i : map[i];
        if (host < 0) continue;
        const double link = most[i] / (lightness[i] + lightness[j]);
        if (link * (lightness[i] + most[host]) * limit < 1) continue;
        best[i] = host, most[host] = 1 / (1 / most[host] + 1 / lightness[i]);
    }
    int32_t count = 0; /* `best` now names each aggregate by one member */
    EACH(i, nodes) map[i] = best[i] == i && lightness[i] ? count++ : -1;
    EACH(i, nodes) map[i] = map[best[i]];
    return count;
}

typedef struct {
    int64_t nodes, visits; /* of the next level in each cycle; 0 on the last */
    const int32_t *start, *column, *map;
    const double *weight, *ground, *inverse;
    double *load, *solution, *work, *earlier;
} Level;

/* Gauss-Seidel forwards from zero, the coarse correction, and Gauss-Seidel backwards. */
void cycle(const Level *l) {
    const Level *c = l + 1;
    const int32_t *start = l->start, *column = l->column, *map = l->map;
    const double *weight = l->weight;
    double *x = l->solution, *work = l->work;
    EACH(i, l->nodes) {
        double sum = l->load[i];
        for (int32_t q = start[i]; q < start[i + 1]; q++) sum += weight[q] * x[column[q]];
        const double value = x[i] = sum * l->inverse[i];
        work[i] = 0;
        for (int32_t q = start[i]; q < start[i + 1]; q++) work[column[q]] += weight[q] * value;
    }
    if (l->visits) {
        memset(c->load, 0, (c->nodes + 1) * sizeof(double));
        EACH(i, l->nodes) c->load[map[i]] += work[i];
        cycle(c);
    }
    if (l->visits == 2) {
        EACH(i, c->nodes) {
            const double value = c->earlier[i] = c->solution[i];
            double sum = c->load[i] - c->ground[i] * value;
            for (int32_t q = c->start[i]; q < c->start[i + 1]; q++) {
                const double flux = c->weight[q] * (value - c->solution[c->column[q]]);
                sum -= flux, c->load[c->column[q]] += flux;
            }
            c->load[i] = sum;
        }
        cycle(c);
        EACH(i, c->nodes) c->solution[i] = OVERCORRECTION * (c->solution[i] + c->earlier[i]);
    }
    if (l->visits) EACH(i, l->nodes) x[i] += c->solution[map[i]];
    memcpy(work, l->load, l->nodes * sizeof(double));
    for (int64_t i = l->nodes - 1; i >= 0; i--) {
        double sum = 0;
        for (int32_t q = start[i]; q < start[i + 1]; q++) sum += weight[q] * x[column[q]];
        const double value = x[i] = (sum + work[i]) * l->inverse[i];
        for (int32_t q = start[i]; q < start[i + 1]; q++) work[column[q]] += weight[q] * value;
    }
}

/* What leaves each node at the potentials x, and in out[nodes] the dissipation. */
void outflow(int64_t links, const int32_t first[links], const int32_t second[links],
             const double weight[links], int64_t nodes, const double x[nodes], double *out) {
    double energy = 0;
    memset(out, 0, nodes * sizeof(double));
    EACH(q, links) {
        const double drop = x[first[q]] - x[second[q]], flux = weight[q] * drop;
        out[first[q]] += flux, out[second[q]] -= flux, energy += flux * drop;
    }
    out[nodes] = energy;
}
