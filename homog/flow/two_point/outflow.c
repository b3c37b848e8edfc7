/* Network.outflow(Network.fluxes(potential)) in one pass; see problem.py. */
#include <stdint.h>

/* Differences come first, so that what leaves one node enters the other to the last bit. */
void add_outflow(int64_t connections, int64_t nodes, const int32_t first[connections],
                 const int32_t second[connections], const double transmissibility[connections],
                 const double potential[nodes], double outflow[nodes]) {
    for (int64_t c = 0; c < connections; c++) {
        double flux = transmissibility[c] * (potential[first[c]] - potential[second[c]]);
        outflow[first[c]] += flux;
        outflow[second[c]] -= flux;
    }
}
