/* The arithmetic of system.py, in stages between which the ranks exchange their ghosts. */
#include <string.h>

#include "../../physics/soils.c"
#include "flux.c"
#include "update.c"

typedef struct {
    int64_t owned, local, points, ends, links, roots, crops, labels, places; /* counts */
    int64_t paired; /* from this link on, each two are in series */
    int64_t curves, curve_length, mixed, mixed_length; /* rows of the two tables */
    int64_t newton, evaluated;
    /* Iterations of this scheme: so far, when the change last halved, and from when clay may be
     * saturated again. */
    int64_t count, last_gain, next_saturation;
    int64_t tally_count; /* It is 2 for each label, and the TOTALS. */
    double dt, damping;
    double largest; /* The largest scaled defect, relative to the soil's scale. */
    double least;   /* The smallest squared change of this scheme's iterations. */
    /* The network. */
    ARRAYS(int64_t, points, *point_node);
    ARRAYS(double, points, *point_volume);
    ARRAYS(double, 8 * points, *point_soil);
    ARRAYS(int64_t, ends, *end_node, *end_point, *end_curve);
    ARRAYS(double, curves * curve_length, *potential);
    ARRAYS(double, mixed * mixed_length, *log_kr);
    ARRAYS(int64_t, 2 * links, *link_ends);
    ARRAYS(double, links, *height, *conductance);
    ARRAYS(double, owned, *volume, *stiffness, *entry, *cusp);
    ARRAYS(double, local, *scale);
    /* The conditions: volumes per time, and the heads between which a surface takes them. */
    ARRAYS(int64_t, owned, *label, *dirichlet, *rained_on);
    ARRAYS(double, owned, *inflow, *source, *rain, *demand, *floor, *ceiling);
    ARRAYS(double, local, *draining);
    ARRAYS(int64_t, roots, *root_node, *root_crop);
    ARRAYS(double, roots, *root_area);
    ARRAYS(double, 5 * crops, *crop); /* the potential transpiration, and Feddes' heads */
    /* The iterate. */
    ARRAYS(double, owned, *x, *proposed, *rounded, *old_water, *l_storage);
    ARRAYS(double, local, *h, *last_h, *water, *capacity, *outflow, *uptake_slope, *drained);
    ARRAYS(double, 4 * points, *at_points);
    ARRAYS(double, 10 * ends, *at_ends);
    ARRAYS(double, 4 * links, *flux);
    ARRAYS(double, owned, *lacking, *evaporation, *defects);
    ARRAYS(int64_t, owned, *fixed);
    double transpiration;
    /* Its linearisation. */
    ARRAYS(double, local, *conduction, *diagonal, *advection, *kr_rate, *rows, *columns);
    ARRAYS(double, 5 * owned, *terms);
    ARRAYS(double, 2 * links, *couplings);
    ARRAYS(double, places, *entries);
    ARRAYS(double, owned, *own, *load, *solution, *to_change, *to_water);
    ARRAYS(double, owned, *change, *last_change, *correction);
    ARRAYS(double, 10, *sums);
    ARRAYS(double, tally_count, *tallies);
} System;

#define EACH(i, length) for (int64_t i = 0; i < s->length; i++)
#define CLEAR(name) memset(s->name, 0, s->local * sizeof(double))
#define IN_WELL 2 /* This marks a Dirichlet node whose head a well gives. */
#define SLACK 1e-3 /* At most this is added to a unit diagonal, to keep the matrix regular. */
#define STALL 5 /* After so many iterations that fail to halve the change, it is damped. */

static inline End *end_of(const System *s, int64_t link, int lower) {
    return (End *)s->at_ends + s->link_ends[lower * s->links + link];
}

static inline int64_t node_of(const System *s, int64_t link, int lower) {
    return s->end_node[s->link_ends[lower * s->links + link]];
}

/* Whether the drop of total head along a link stands clear of round-off. */
static inline int moves(const System *s, int64_t link, double *drop) {
    double upper = end_of(s, link, 0)->h, height = s->height[link];
    *drop = height + upper - end_of(s, link, 1)->h;
    return fabs(*drop) > 1e-6 * (height + fabs(upper) + s->scale[node_of(s, link, 0)]);
}

/* Gravity alone drives water out of a draining node, as it does along the node's links. */
static inline double drainage(const System *s, int64_t link, int lower) {
    return (lower ? 1 : -1) * s->conductance[link] * s->height[link] * end_of(s, link, lower)->kr;
}

/* SNES forms x - (x - h), which loses a head of 1e-40; but kr of a clay tells it from 0. */
void take_heads(System *s) {
    EACH(i, owned) s->h[i] = s->x[i] == s->rounded[i] ? s->proposed[i] : s->x[i];
}

/* A step starts at the heads that the last one ended with, and their curves are still there. */
static inline int is_new(const System *s, int64_t node) {
    return !s->evaluated || s->h[node] != s->last_h[node];
}

/* The water in each node, and what leaves it. The user's own laws are in `at_points` already. */
void evaluate(System *s) {
    Curves *curves = (Curves *)s->at_points;
    Flux *flux = (Flux *)s->flux;
    CLEAR(water), CLEAR(capacity), CLEAR(outflow), CLEAR(uptake_slope), CLEAR(drained);
    EACH(p, points) {
        int64_t node = s->point_node[p];
        const double *soil = s->point_soil + COLUMNS * p;
        if (soil[LAW] < NAMED_LAWS && is_new(s, node)) curves[p] = named_law(soil, s->h[node]);
        s->water[node] += s->point_volume[p] * curves[p].water;
        s->capacity[node] += s->point_volume[p] * curves[p].capacity;
    }
    EACH(e, ends) if (is_new(s, s->end_node[e])) {
        int64_t curve = s->end_curve[e];
        double h = s->h[s->end_node[e]], log_kr = curves[s->end_point[e]].log_kr;
        double slope = curves[s->end_point[e]].log_kr_slope;
        if (curve < s->mixed)
            log_kr = tabulated(s->log_kr + curve * s->mixed_length, s->mixed_length, h, &slope);
        Potential phi = potential(s->potential + curve * s->curve_length, s->curve_length, h);
        ((End *)s->at_ends)[e] = (End){h, exp(log_kr), log_kr, slope, phi};
    }
    memcpy(s->last_h, s->h, s->local * sizeof(double));
    s->evaluated = 1;
    EACH(k, links) {
        const End *upper = end_of(s, k, 0), *lower = end_of(s, k, 1);
        const double *curve = s->potential + s->end_curve[s->link_ends[k]] * s->curve_length;
        Flux f = two_point_flux(curve, s->curve_length, upper, lower, s->height[k]);
        if (s->conductance[k] < 0) f = faded(f, &upper->phi, &lower->phi);
        flux[k] = scaled(f, s->conductance[k]);
    }
    double drop;
    for (int64_t k = s->paired; k < s->links; k += 2)
        in_series(flux + k, flux + k + 1, !moves(s, k, &drop));
    EACH(k, links) for (int lower = 0; lower < 2; lower++) {
        int64_t node = node_of(s, k, lower);
        double drained = s->draining[node] ? drainage(s, k, lower) : 0;
        s->drained[node] += drained;
        s->outflow[node] += drained + (lower ? -flux[k].flow : flux[k].flow);
    }
    s->transpiration = 0;
    EACH(r, roots) {
        int64_t node = s->root_node[r];
        const double *crop = s->crop + 5 * s->root_crop[r];
        double slope, wanted = s->root_area[r] * crop[0];
        double uptake = wanted * feddes(crop + 1, s->h[node], &slope);
        s->outflow[node] += uptake;
        s->uptake_slope[node] += wanted * slope;
        s->transpiration += uptake;
    }
}

/* A surface takes the rain less the demand for evaporation while its head is between `floor` and
 * `ceiling`. At either it has that head, and takes or gives what it can. Below, none evaporates. */
void balance(System *s) {
    EACH(i, owned) {
        double h = s->h[i], demand = s->demand[i];
        double lacking = (s->water[i] - s->old_water[i]) / s->dt + s->outflow[i] - s->inflow[i] -
                         s->source[i] - s->rain[i];
        double evaporation = h == s->floor[i] ? clip(-lacking, 0, demand) : h > s->floor[i] ? demand : 0;
        int dried = h == s->floor[i] && demand > 0 && evaporation == -lacking;
        s->evaporation[i] = evaporation;
        s->lacking[i] = lacking += evaporation;
        s->fixed[i] = s->dirichlet[i] || dried || (h >= s->ceiling[i] && lacking <= 0);
        s->defects[i] = s->fixed[i] ? 0 : lacking;
    }
}

/* Newton's matrix is the exact derivative. The L-scheme's lags kr, and has L for theta'. */
void differentiate(System *s) {
    CLEAR(conduction), CLEAR(diagonal), CLEAR(advection), CLEAR(kr_rate);
    EACH(k, links) {
        Flux f = ((Flux *)s->flux)[k];
        double own[2] = {f.by_upper, -f.by_lower}, advected[2] = {f.through_kr, 0}, drop;
        if (!s->newton) own[0] = own[1] = moves(s, k, &drop) ? f.flow / drop : own[1], advected[0] = 0;
        s->couplings[k] = -own[1];
        s->couplings[s->links + k] = -own[0] - advected[0];
        for (int lower = 0; lower < 2; lower++) {
            int64_t node = node_of(s, k, lower);
            double rate = end_of(s, k, lower)->log_kr_slope;
            if (s->newton && s->draining[node]) advected[lower] += drainage(s, k, lower) * rate;
            s->diagonal[node] += own[lower];
            s->conduction[node] += fabs(own[lower]);
            s->kr_rate[node] += fabs(own[lower]) * rate;
            s->advection[node] += advected[lower];
        }
    }
}

/* Factors for the rows and columns that give the matrix a unit diagonal. */
void equilibrate(System *s) {
    s->largest = 0;
    EACH(i, owned) {
        double storage = (s->newton ? s->capacity[i] : s->l_storage[i]) / s->dt;
        double conduction = s->conduction[i], guard = 1e-100 * s->stiffness[i] + 1e-200;
        /* Wet soil stifles roots, which must not outweigh the terms that keep the matrix regular. */
        double uptake = most(s->uptake_slope[i], s->newton ? -0.5 * (conduction + storage) : 0);
        OwnTerms t = {conduction + guard, storage + most(uptake, 0), most(s->advection[i], 0),
                      s->capacity[i] / (fabs(s->water[i]) + 1e-300),
                      conduction > 0 ? s->kr_rate[i] / conduction : 0};
        ((OwnTerms *)s->terms)[i] = t;
        /* In very dry soil the change is vast, and would swamp a Krylov method's norm. */
        double smooth = t.conduction + t.storage, size = smooth + 1e-6 * s->stiffness[i];
        s->rows[i] = s->fixed[i] ? 0 : 1 / size;
        s->to_change[i] = s->fixed[i] ? 0 : size / smooth;
        s->columns[i] = s->to_change[i] * smooth / (smooth + t.advection);
        s->to_water[i] = s->columns[i] * storage * s->dt;
        /* The excess keeps the matrix regular where a sealed soil is full. */
        double diagonal = s->diagonal[i] * (1 + 1e-13) + s->advection[i] + storage + uptake;
        s->own[i] = s->fixed[i] ? 1 : diagonal * s->columns[i] * s->rows[i] + guard / smooth;
        s->largest = most(fabs(s->defects[i] * s->rows[i]) / s->scale[i], s->largest);
    }
}

/* The entries (upper, lower) of every link, then (lower, upper), then the diagonal. */
void assemble(System *s) {
    double *entries = s->entries;
    EACH(k, links) {
        int64_t upper = node_of(s, k, 0), lower = node_of(s, k, 1), back = s->links + k;
        entries[k] = s->couplings[k] * s->columns[lower] * s->rows[upper];
        entries[back] = s->couplings[back] * s->columns[upper] * s->rows[lower];
    }
    /* Nodes at the cusp hold no more water, so a pocket of them may leave the matrix singular. */
    EACH(i, owned) {
        const OwnTerms *t = (OwnTerms *)s->terms + i;
        int at_cusp = !s->fixed[i] && t->advection > t->conduction + t->storage;
        entries[2 * s->links + i] = s->own[i] + (at_cusp ? least(s->largest, SLACK) : 0);
    }
}

/* Sums: the squared relative change, and its part that swings. */
void measure_change(System *s) {
    s->sums[0] = s->sums[1] = 0;
    EACH(i, owned) {
        double change = s->change[i] = -s->solution[i] * s->to_change[i], last = s->last_change[i];
        double size = least(fabs(change) / (fabs(s->h[i]) + s->scale[i]), 1);
        s->sums[0] += size * size;
        s->sums[1] += (change > 0 && last < 0) || (change < 0 && last > 0) ? size * size : 0;
        s->last_change[i] = change;
    }
}

static inline void propose(System *s, int64_t i, double h) {
    s->proposed[i] = h;
    s->correction[i] = s->x[i] - h;
    s->rounded[i] = s->x[i] - s->correction[i];
}

/* Steps are shortened while the iteration stalls, and swings to and fro.
 * Sums: how many nodes of clay come under pressure. */
void update(System *s) {
    double whole = s->sums[0], swung = s->count ? s->sums[1] : 0;
    if (!s->count++) s->least = INFINITY, s->damping = 1, s->last_gain = s->next_saturation = 0;
    if (whole < s->least / 4) s->least = whole, s->last_gain = s->count;
    int stalled = s->count >= s->last_gain + STALL && swung > whole / 2;
    s->damping = stalled ? most(s->damping / 2, 1. / 16) : least(1.5 * s->damping, 1);
    s->sums[0] = 0;
    EACH(i, owned) {
        double h = s->h[i], next = h;
        if (!s->fixed[i]) {
            const OwnTerms *t = (OwnTerms *)s->terms + i;
            next = new_head(h, s->damping * s->change[i], t, s->scale[i], s->entry[i], s->cusp[i]);
            s->sums[0] += s->cusp[i] > 1 && h < 0 && next > 1e-4 * s->scale[i];
            next = least(next, s->ceiling[i]);
            if (s->demand[i] > 0) next = (s->evaporation[i] > 0 ? most : least)(next, s->floor[i]);
        }
        propose(s, i, next);
    }
}

/* Once some clay comes under pressure, saturate all clay whose kr is within 0.1% of 1. The pressure
 * crosses such soil at once; linearised as unsaturated, it would pass one node an iteration. */
void saturate_clay(System *s) {
    if (!s->sums[0] || s->count < s->next_saturation) return;
    s->next_saturation = 3 * s->count; /* Otherwise this could keep the iteration going. */
    EACH(i, owned) {
        double next = s->proposed[i], scale = s->scale[i];
        if (!s->fixed[i] && s->cusp[i] > 1 && s->h[i] < 0 && next < 0 && next > -1e-3 * scale &&
            next > -scale * pow(1e-3, s->cusp[i]))
            propose(s, i, least(0, s->ceiling[i]));
    }
}

/* With nothing to exchange, the stages run in one call. */
void whole_residual(System *s) { take_heads(s), evaluate(s), balance(s); }
void whole_matrix(System *s) { differentiate(s), equilibrate(s), assemble(s); }
void whole_update(System *s) { measure_change(s), update(s), saturate_clay(s); }

/* The extremes and sums that judge an iterate; `RichardsSystem.progress` names them alike. */
enum { LOWEST, HIGHEST, LEAST_SCALE, SQUARES, VOLUME, UNSIGNED, NET, TURNOVER, OUTER, INNER, SUMS };

void progress(System *s) {
    double sums[SUMS] = {[LOWEST] = INFINITY, [HIGHEST] = -INFINITY, [LEAST_SCALE] = INFINITY};
    EACH(i, owned) {
        double h = s->h[i], reach = fabs(h) + s->scale[i];
        double change = least(fabs(s->change[i]), 1e3 * reach);
        double noise = ((OwnTerms *)s->terms)[i].conduction * reach;
        double taken = s->inflow[i] + s->rain[i] - s->evaporation[i] + s->fixed[i] * s->lacking[i];
        if (s->volume[i] > 0) {
            sums[LOWEST] = least(sums[LOWEST], h);
            sums[HIGHEST] = most(sums[HIGHEST], h);
        }
        sums[LEAST_SCALE] = least(sums[LEAST_SCALE], s->scale[i]);
        sums[SQUARES] += s->volume[i] * change * change;
        sums[VOLUME] += s->volume[i];
        sums[UNSIGNED] += fabs(s->defects[i]);
        sums[NET] += s->defects[i];
        sums[TURNOVER] +=
            fabs(s->water[i] - s->old_water[i]) / s->dt + fabs(taken) + fabs(s->source[i]);
        /* A steady state has no storage whose round-off would cover that of the flows. */
        sums[OUTER] += fabs(s->water[i]) / s->dt + (s->fixed[i] || isinf(s->dt)) * noise +
                       fabs(s->uptake_slope[i]) * reach;
        sums[INNER] += noise;
    }
    memcpy(s->sums, sums, sizeof sums);
}

/* The budget: each boundary's net and gross inflow, and then these totals. */
enum {
    STORING, GROSS_STORING, RAIN, RUNOFF, EVAPORATION, POTENTIAL_EVAPORATION,
    TRANSPIRATION, POTENTIAL_TRANSPIRATION, TOTALS
};

void tally(System *s) {
    double *totals = s->tallies + 2 * s->labels;
    memset(s->tallies, 0, s->tally_count * sizeof(double));
    EACH(i, owned) {
        double storing = (s->water[i] - s->old_water[i]) / s->dt;
        totals[STORING] += storing;
        totals[GROSS_STORING] += fabs(storing);
        if (s->label[i] < 0) continue;
        /* A node whose head is held takes in whatever its equation lacks. */
        double held = s->fixed[i] && s->dirichlet[i] != IN_WELL ? s->lacking[i] : 0;
        double entering = s->inflow[i] + s->rain[i] + held, *line = s->tallies + 2 * s->label[i];
        line[0] += entering - s->evaporation[i] - s->drained[i];
        line[1] += fabs(entering) + s->evaporation[i] + fabs(s->drained[i]);
        totals[RAIN] += s->rain[i];
        totals[RUNOFF] -= s->rained_on[i] ? held : 0;
        totals[EVAPORATION] += s->evaporation[i];
        totals[POTENTIAL_EVAPORATION] += s->demand[i];
    }
    totals[TRANSPIRATION] = s->transpiration;
    EACH(r, roots) totals[POTENTIAL_TRANSPIRATION] += s->root_area[r] * s->crop[5 * s->root_crop[r]];
}
