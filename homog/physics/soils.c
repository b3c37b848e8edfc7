/* The named laws of soils.py, the curves of head_tables.py, and Feddes' stress, at one head. */
#include <math.h>
#include <stdint.h>

/* As in soil_set.py. */
enum { LAW, SCALE, EXPONENT, CONNECTIVITY, THETA_R, SPAN, SPECIFIC_STORAGE, KR_SCALE, COLUMNS };
enum { VAN_GENUCHTEN, BROOKS_COREY, GARDNER, HAVERKAMP, NAMED_LAWS };

typedef struct { double water, capacity, log_kr, log_kr_slope; } Curves;

/* Unlike fmin and fmax these are inlined, and pass on a NaN in `a`. */
static inline double least(double a, double b) { return b < a ? b : a; }
static inline double most(double a, double b) { return b > a ? b : a; }
static inline double clip(double a, double lo, double hi) { return least(most(a, lo), hi); }

/* The shares 1 / (1 + u) and u / (1 + u), and their logarithms, given ln u. */
typedef struct { double filled, drained, log_filled, log_drained; } Shares;

static inline Shares shares(double log_u) {
    log_u = least(log_u, 300);
    double small = exp(-fabs(log_u)), large = 1 / (1 + small), log_sum = log1p(small);
    if (log_u > 0) return (Shares){small * large, large, -log_u - log_sum, -log_sum};
    return (Shares){large, small * large, -log_sum, log_u - log_sum};
}

static inline Curves van_genuchten(const double *soil, double suction) {
    double n = soil[EXPONENT], m = 1 - 1 / n, rate = (n - 1) / suction;
    Shares s = shares(n * log(suction / soil[SCALE]));
    double water = soil[SPAN] * exp(m * s.log_filled), log_se_slope = rate * s.drained;
    double power = m * s.log_drained, rest, mualem;
    if (power > -0.5) rest = 1 - (mualem = -expm1(power));
    else mualem = 1 - (rest = exp(power));
    return (Curves){water, water * log_se_slope,
                    soil[CONNECTIVITY] * m * s.log_filled + 2 * log(mualem),
                    soil[CONNECTIVITY] * log_se_slope + 2 * rate * rest * s.filled / mualem};
}

static inline Curves brooks_corey(const double *soil, double suction) {
    double log_se = soil[EXPONENT] * log(soil[SCALE] / suction), slope = soil[EXPONENT] / suction;
    double water = soil[SPAN] * exp(log_se), power = 3 + 2 / soil[EXPONENT];
    return (Curves){water, water * slope, power * log_se, power * slope};
}

static inline Curves gardner(const double *soil, double suction) {
    double alpha = 1 / soil[SCALE], water = soil[SPAN] * exp(-alpha * suction);
    return (Curves){water, water * alpha, -alpha * suction, alpha};
}

static inline Curves haverkamp(const double *soil, double suction) {
    Shares se = shares(soil[EXPONENT] * log(suction / soil[SCALE]));
    Shares kr = shares(soil[CONNECTIVITY] * log(suction / soil[KR_SCALE]));
    double water = soil[SPAN] * se.filled;
    return (Curves){water, water * soil[EXPONENT] * se.drained / suction, kr.log_filled,
                    soil[CONNECTIVITY] * kr.drained / suction};
}

static inline Curves named_law(const double *soil, double h) {
    int law = soil[LAW];
    double elastic = soil[SPECIFIC_STORAGE], suction = most(-h, 1e-290);
    if (h >= 0) return (Curves){soil[SPAN] + elastic * h, elastic, 0, 0};
    if (law == VAN_GENUCHTEN) return van_genuchten(soil, suction);
    if (law == GARDNER) return gardner(soil, suction);
    if (law == HAVERKAMP) return haverkamp(soil, suction);
    return suction <= soil[SCALE] ? (Curves){soil[SPAN], 0, 0, 0} : brooks_corey(soil, suction);
}

/* A row of `HeadTable.packed`: entry, near, intervals per unit of ln, then the nodes. */
static inline double tabulated(const double *curve, int64_t length, double h, double *slope) {
    double suction = most(-h - curve[0], 0), stretched = suction + curve[1];
    double position = log(stretched / curve[1]) * curve[2];
    int64_t last = (length - 3) / 2 - 2, interval = position < last ? position : last;
    const double *node = curve + 3 + 2 * interval;
    double along = position - interval, t = least(along, 1), rise = node[2] - node[0];
    double cubic = node[1] + node[3] - 2 * rise, square = rise - node[1] - cubic;
    double steepness = node[1] + t * (2 * square + 3 * t * cubic);
    *slope = suction > 0 ? -steepness * curve[2] / stretched : 0;
    return node[0] + t * (node[1] + t * (square + t * cubic)) + steepness * (along - t);
}

/* The share of the potential uptake that roots achieve, for heads h1 > h2 >= h3 > h4. */
static inline double feddes(const double *limit, double h, double *slope) {
    *slope = 0;
    if (h >= limit[0] || h < limit[3]) return 0;
    if (h <= limit[1] && h > limit[2]) return 1;
    int wet = h > limit[1];
    *slope = 1 / (wet ? limit[1] - limit[0] : limit[2] - limit[3]);
    return (h - limit[wet ? 0 : 3]) * *slope;
}
