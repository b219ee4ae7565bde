// The joint likelihood of two or three sketches, as sets/likelihood.py defines it for any number.
#pragma once

#include <cstddef>
#include <span>

namespace gumbel {

struct ScoringCase {
    const double* sizes;     // By region, from region 1.
    const double* observed;  // The cells with each pattern, by pattern and plane.
};

// Writes the log-likelihood, its gradient and its curvature, one after another. The curvature is
// the observed one; or, unless `cells` is 0, the Fisher information of planes with so many cells,
// and then the log-likelihood is left out.
void score(size_t subsets, ScoringCase given, std::span<const double> rates, double cells,
           double* target);

}  // namespace gumbel
