#include "sketch/estimate.hpp"

#include <cmath>
#include <numeric>

namespace gumbel {
namespace {

struct Chances {
    Chances() {
        const auto tail = [](double x) { return x > 0 ? -std::expm1(-std::exp(-x)) : 1.0; };
        for (unsigned plane = plane_count; plane-- > 0;) {
            of[plane] = tail((plane - 3.0) / 4) - tail((plane + 1.0) / 4);
            from[plane] = of[plane] + from[plane + 1];
            squares_from[plane] = of[plane] * of[plane] + squares_from[plane + 1];
        }
    }

    // P_j: the chance that a value in a bucket with plane j's shift lands on it.
    std::array<double, plane_count> of;
    // Their sum from each plane up, and that of their squares.
    std::array<double, plane_count + 1> from{}, squares_from{};
};

const Chances chances;

// u / (e^u - 1). Most planes have a small u, where its series is as exact and far quicker.
double over_expm1(double u) {
    if (u > 0.25) return u / std::expm1(u);
    const double s = u * u;
    const double rest = 1. / 30240 - s * (1. / 1209600 - s * (1. / 47900160));
    return 1 - u / 2 + s * (1. / 12 - s * (1. / 720 - s * rest));
}

double poisson_quantile(double mean, double chance) {
    double count = 0, term = std::exp(-mean);
    for (double total = term; total < chance && term > 0; total += term) {
        ++count;
        term *= mean / count;
    }
    return count;
}

}  // namespace

const std::array<double, plane_count>& plane_chances() { return chances.of; }

// With x = n/k and u = x P_j, Newton's method solves
// sum_j m_j u / (e^u - 1) = x sum_j (k/4 - m_j) P_j.
// The left side is convex and falls, so any start will do.
double dense_estimate(const PlaneCounts& counts, double buckets) {
    unsigned planes = plane_count;
    while (planes > 0 && counts[planes - 1] == 0) --planes;
    double set = 0, unset = buckets / 4 * chances.from[planes];
    for (unsigned j = 0; j < planes; ++j) {
        set += counts[j];
        unset += (buckets / 4 - counts[j]) * chances.of[j];
    }
    double x = std::expm1(set / buckets), factor = 0;
    // Each step squares the error, so the last leaves only rounding.
    for (int step = 0; step < 100 && std::abs(factor - 1) > 1e-7; ++step, x *= factor) {
        double left = 0, bend = 0;
        for (unsigned j = 0; j < planes; ++j) {
            const double u = x * chances.of[j], ratio = over_expm1(u);
            left += counts[j] * ratio;
            bend += counts[j] * ratio * (ratio + u);
        }
        factor = bend / (x * unset + bend - left);
    }
    return x * buckets;
}

// The inverse of the Fisher information. The likelihood takes the number of values as Poisson. It
// is fixed, so its variance comes off.
double log_error(double n, double buckets) {
    const double x = n / buckets;
    double sum = 0;
    unsigned j = 0;
    for (; j < plane_count && x * chances.of[j] > 1e-4; ++j)
        sum += chances.of[j] * over_expm1(x * chances.of[j]);
    // In the planes above, u / (e^u - 1) is as good as 1 - u/2.
    const double information = n / 4 * (sum + chances.from[j] - x / 2 * chances.squares_from[j]);
    return std::sqrt(1 / information - 1 / n);
}

void Figures::add(const PlaneCounts& counts) {
    const double n = dense_estimate(counts, buckets), spread = std::exp(z * log_error(n, buckets));
    rows[0].push_back(n);
    rows[1].push_back(n / spread);
    rows[2].push_back(n * spread);
}

double estimate(const Cells& cells) {
    if (!cells.is_small())
        return dense_estimate(cells.plane_counts(), std::ldexp(1, cells.log2_buckets()));
    static const double collision =
        std::inner_product(chances.of.begin(), chances.of.end(), chances.of.begin(), 0.0) / 0x1p34;
    const auto size = static_cast<double>(cells.small().size());
    return size <= 4096 ? size : size + size * (size - 1) / 2 * collision;
}

Interval interval_95(const Cells& cells) {
    const double n = estimate(cells);
    if (!cells.is_small()) {
        constexpr double z = 1.959963984540054;
        const double spread = std::exp(z * log_error(n, std::ldexp(1, cells.log2_buckets())));
        return {n / spread, n * spread};
    }
    // The values that shared a cell are few, and so Poisson.
    const auto size = static_cast<double>(cells.small().size());
    return {std::min(size + poisson_quantile(n - size, 0.025), n),
            std::max(size + poisson_quantile(n - size, 0.975), n)};
}

}  // namespace gumbel
