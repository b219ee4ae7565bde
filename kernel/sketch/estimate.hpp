// From the number of cells in each plane to an estimate and its error: see docs/how-it-works.md.
#pragma once

#include "sketch/cells.hpp"

namespace gumbel {

// P_j: the chance that a value in a bucket with plane j's shift lands on it.
const std::array<double, plane_count>& plane_chances();

struct Interval {
    double low, high;
};

// For callers without Python. They give what Sketch.estimate() and Sketch.interval() give.
double estimate(const Cells& cells);
Interval interval_95(const Cells& cells);

// The n that makes the planes' counts most likely.
double dense_estimate(const PlaneCounts& counts, double buckets);
// The standard error of ln n.
double log_error(double n, double buckets);

// For dense sketches: the estimates, and the lower and upper bounds `z` standard errors out.
struct Figures {
    void add(const PlaneCounts& counts);

    double buckets, z;
    std::vector<std::vector<double>> rows = {{}, {}, {}};
};

}  // namespace gumbel
