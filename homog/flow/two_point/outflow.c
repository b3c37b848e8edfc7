/* Network.outflow(Network.fluxes(potential)) in one pass; see problem.py. */
#include <stdint.h>

/* Differences come first, so that what leaves one node enters the other to the last bit. */
void add_outflow(int64_t connections, const int32_t *first, const int32_t *second,
                 const double *transmissibility, const double *potential, double *outflow) {
    for (int64_t c = 0; c < connections; c++) {
        double flux = transmissibility[c] * (potential[first[c]] - potential[second[c]]);
        outflow[first[c]] += flux;
        outflow[second[c]] -= flux;
    }
}
