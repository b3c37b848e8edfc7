/* The flow between two points of one soil, per unit of saturated conductance.
 *
 * It stands for kr (H_upper - H_lower), with the total head H = h + z. Let the upper point lie dz
 * above the lower one, and let h* = h_upper + dz be the lower head at rest. Then
 *
 *   h_lower <= h_upper      infiltration    kr(h_upper) dz + Psi(h_upper) - Psi(h_lower)
 *   h_upper < h_lower < h*  drainage        kr(h_upper) dz (Phi* - Phi_lower) / (Phi* - Phi_upper)
 *   h* <= h_lower           capillary rise  Psi(h*) - Psi(h_lower)
 *
 * Phi is the Kirchhoff potential. Psi is Phi with its unsaturated part multiplied by P / (e^P - 1),
 * for the Peclet number P = dz kr / Phi of the upper point (Scharfetter and Gummel).
 *
 * This is the exact steady flow in a Gardner soil, and in any soil that is level, saturated, of
 * uniform head or at rest. It grows with h_upper and falls with h_lower, so fronts do not
 * oscillate; and it does not vanish when one point is dry, so they do not stall.
 */

/* The Kirchhoff potential, up to saturation (moist) and beyond it (wet), with slopes in h. */
typedef struct { double log_moist, log_slope, moist, moist_slope, wet, wet_slope; } Potential;

typedef struct { double h, kr, log_kr, log_kr_slope; Potential phi; } End;

/* Downward flow, and its derivatives; the part through kr(h_upper) is not in `by_upper`. */
typedef struct { double flow, by_upper, by_lower, through_kr; } Flux;

static inline Potential potential(const double *curve, int64_t length, double h) {
    double slope, log_moist = tabulated(curve, length, h, &slope);
    double moist = exp(log_moist), beyond = h + curve[0];
    return (Potential){log_moist, slope, moist, moist * slope, most(beyond, 0), beyond >= 0};
}

static inline double between(const Potential *high, const Potential *low) {
    return (high->moist - low->moist) + (high->wet - low->wet);
}

static inline double steepness(const Potential *phi) { return phi->moist_slope + phi->wet_slope; }

static inline Flux scaled(Flux f, double factor) {
    return (Flux){factor * f.flow, factor * f.by_upper, factor * f.by_lower, factor * f.through_kr};
}

static inline Flux two_point_flux(const double *curve, int64_t length, const End *upper,
                                  const End *lower, double height) {
    const Potential *top = &upper->phi, *bottom = &lower->phi;
    if (height == 0) return (Flux){between(top, bottom), steepness(top), -steepness(bottom), 0};
    double excess = lower->h - upper->h, falling = height * upper->kr;
    Potential source = excess > 0 ? potential(curve, length, upper->h + height) : *top;
    if (excess > 0 && excess < height) {
        double whole = most(between(&source, top), 1e-15 * source.moist + 1e-300);
        double share = between(&source, bottom) / whole, gain = falling / whole;
        return (Flux){falling * share,
                      gain * ((1 - share) * steepness(&source) + share * steepness(top)),
                      -gain * steepness(bottom), falling * share * upper->log_kr_slope};
    }
    double ratio = upper->kr > 1e-200 && top->moist > 1e-200
                       ? upper->kr / top->moist
                       : exp(least(upper->log_kr - top->log_moist, 300));
    double peclet = clip(height * ratio, 1e-20, 500), fitting = peclet / expm1(peclet);
    double drop = source.moist - bottom->moist, advected = excess > 0 ? 0 : falling;
    double by_upper = fitting * source.moist_slope + source.wet_slope;
    /* In a Gardner soil P is constant. The table's error in its slope would outweigh dry storage. */
    double rate = upper->log_kr_slope - top->log_slope;
    if (fabs(rate) <= 1e-3 * upper->log_kr_slope) rate = 0;
    double through_kr = advected * upper->log_kr_slope + fitting * (1 - peclet - fitting) * drop * rate;
    return (Flux){advected + fitting * drop + (source.wet - bottom->wet), by_upper,
                  -fitting * bottom->moist_slope - bottom->wet_slope,
                  most(through_kr, -0.9 * by_upper)};
}

/* Obtuse simplices have negative conductances, which move water from dry to wet. The factor
 * exp(-ln^2(Phi_upper / Phi_lower)) is 1 to second order where the solution is smooth, and cuts
 * them off across a front. */
static inline Flux faded(Flux f, const Potential *upper, const Potential *lower) {
    double contrast = upper->log_moist - lower->log_moist, pull = 2 * contrast * f.flow;
    f.by_upper -= pull * upper->log_slope;
    f.by_lower += pull * lower->log_slope;
    return scaled(f, exp(-contrast * contrast));
}

/* Two soils in series pass a b / (a + b), where each alone would pass a or b between the same
 * heads. That is a (b / (a + b))^2 + b (a / (a + b))^2, and its derivative has the same weights. */
static inline void in_series(Flux *one, Flux *other, int at_rest) {
    double a = fabs(at_rest ? one->by_lower : one->flow);
    double b = fabs(at_rest ? other->by_lower : other->flow), sum = a + b + 1e-300;
    *one = scaled(*one, (b / sum) * (b / sum));
    *other = scaled(*other, (a / sum) * (a / sum));
}
