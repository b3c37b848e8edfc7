/* From a linearised step to a new head.
 *
 * A node's equation is far from linear in its own head. So the linear solve is read as a change
 * in that equation's own terms, and the head is the one that brings this change about in a model
 * of them. The iteration takes another path; its solution is the same.
 */

/* Larger limits take fewer iterations in easy steps, and fail more often in hard ones. */
#define NEAR 0.3       /* Up to this share of the soil's scale of suction, kr's cusp rules. */
#define STRIDE 0.2     /* The w of `across_cusp` grows by at most this in one iteration. */
#define OVERSHOOT 0.03 /* A node that saturates gets at most this share of the scale as pressure. */
#define DRYING 4.0     /* ln kr falls by at most this in one iteration. */
#define BRINK 1e-12    /* A node that leaves saturation first waits at this 1 - kr. */

/* Derivatives of a node's equation in its own head, and how fast they change. */
typedef struct {
    double conduction, storage;
    double advection;     /* The derivative, through kr, of what gravity carries away. */
    double storage_rate; /* d ln(theta - theta_r) / dh */
    double kr_rate;      /* d ln kr / dh */
} OwnTerms;

/* The rise of the head at which a power of the suction has grown as its tangent does in `step`. */
static inline double along_power(double step, double rate, double reach) {
    double power = clip(rate * reach, 1e-12, 1e6);
    return -reach * expm1(-log1p(power * step / reach) / power);
}

/* Theta and kr as powers of the suction. Their tangents overshoot by many decades. */
static inline double step_when_dry(double h, double change, const OwnTerms *t, double scale) {
    double through_kr = t->conduction + t->advection, growth = change * (t->conduction + t->storage);
    double step = most(growth / (through_kr + t->storage), -DRYING / clip(t->kr_rate, 1e-30, 10 / scale));
    if (h >= 0 || step <= 1e-9 * scale) return step;
    step = least(step, along_power(growth / most(t->storage, 1e-150), t->storage_rate, scale - h));
    return least(step, along_power(growth / most(through_kr, 1e-150), t->kr_rate, scale - h));
}

/* With w = (|h| / scale)^(1/cusp), in which kr is linear, the terms are -scale (w^cusp + b w).
 * A node that leaves saturation stops at its brink, as the tangent there knows nothing of kr. */
static inline double across_cusp(double h, double change, double advection, double scale, double cusp) {
    if (h >= 0) {
        double moved = h + change / (1 + advection);
        return moved >= 0 ? moved : -scale * most(pow(BRINK, cusp), 1e-280);
    }
    double suction = -h / scale, start = pow(suction, 1 / cusp);
    double b = start > 0 ? cusp * advection * suction / start : 0;
    double target = b * start - (h + change) / scale;
    if (target < -1e-13) return -scale * most(target, -OVERSHOOT);
    double deficit = most(target, 1e-280), w = least(deficit / (b + 1e-280), pow(deficit, 1 / cusp));
    for (int i = 0; i < 6; i++) {
        double power = pow(w, cusp - 1);
        w -= (w * (power + b) - deficit) / (cusp * power + b + 1e-300);
    }
    return -scale * most(pow(clip(w, BRINK, start + STRIDE), cusp), 1e-280);
}

/* The head at which the node's own terms have grown by `change` times conduction + storage. */
static inline double new_head(double h, double change, const OwnTerms *t, double scale,
                              double entry, double cusp) {
    double driest = 3 * least(h, 0) - scale - entry;
    /* Between two soils, kr may have a kink at the entry head and another at 0. */
    if (entry > 0 && (cusp == 0 || h < -entry / 2)) cusp = 1;
    else entry = 0;
    if (cusp == 0 || h + entry <= -NEAR * scale)
        return most(h + step_when_dry(h, change, t, scale), driest);
    double advection = t->advection / (t->conduction + t->storage);
    return most(across_cusp(h + entry, change, advection, scale, cusp) - entry, driest);
}
