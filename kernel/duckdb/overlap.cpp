// The fit takes the same steps as sets/likelihood.py, so that the two stop at the same sizes.
#include "duckdb/overlap.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "sketch/estimate.hpp"
#include "sketch/scoring.hpp"

namespace gumbel::duckdb {
namespace {

constexpr size_t regions = 3;
enum Region { in_a_alone, in_b_alone, in_both };
using ByRegion = std::array<double, regions>;
using RegionFlags = std::array<bool, regions>;
using Curvature = std::array<ByRegion, regions>;

// The log-likelihood at some sizes, laid out as `score` writes it.
struct Scores {
    double height;
    ByRegion gradient;
    Curvature curvature;
};

double dot(const ByRegion& a, const ByRegion& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// Solves a linear system for the free unknowns, and sets the others to 0.
ByRegion solve(Curvature matrix, ByRegion right, const RegionFlags& is_free) {
    // Scaled first, since the sizes may differ by many orders of magnitude.
    ByRegion scale;
    for (size_t i = 0; i < regions; ++i)
        scale[i] = is_free[i] ? 1 / std::sqrt(std::max(matrix[i][i], 1e-300)) : 0;
    for (size_t i = 0; i < regions; ++i) {
        for (size_t j = 0; j < regions; ++j) matrix[i][j] = matrix[i][j] * scale[i] * scale[j];
        matrix[i][i] = 1 + 1e-12;
        right[i] *= scale[i];
    }
    // The matrix is positive definite, so elimination needs no pivoting.
    for (size_t pivot = 0; pivot < regions; ++pivot)
        for (size_t i = 0; i < regions; ++i) {
            if (i == pivot) continue;
            const double factor = matrix[i][pivot] / matrix[pivot][pivot];
            for (size_t j = 0; j < regions; ++j) matrix[i][j] -= factor * matrix[pivot][j];
            right[i] -= factor * right[pivot];
        }
    for (size_t i = 0; i < regions; ++i) right[i] = right[i] / matrix[i][i] * scale[i];
    return right;
}

// Steps to the top of the quadratic model, holding at zero the sizes that would go below.
ByRegion bounded_step(const Scores& scores, const ByRegion& sizes) {
    const auto slope_after = [&](const ByRegion& step, size_t i) {
        return scores.gradient[i] - dot(scores.curvature[i], step);
    };
    RegionFlags is_free;
    for (size_t i = 0; i < regions; ++i) is_free[i] = sizes[i] > 0 || scores.gradient[i] > 0;
    ByRegion step;
    for (size_t attempt = 0; attempt < regions + 30; ++attempt) {
        ByRegion pull;
        for (size_t i = 0; i < regions; ++i) step[i] = is_free[i] ? 0 : -sizes[i];
        for (size_t i = 0; i < regions; ++i) pull[i] = slope_after(step, i);
        const ByRegion free_step = solve(scores.curvature, pull, is_free);
        const RegionFlags was_free = is_free;
        for (size_t i = 0; i < regions; ++i) {
            step[i] += free_step[i];
            if (sizes[i] + step[i] < 0) is_free[i] = false;
        }
        // Freeing and holding at once may go round in circles, so the later attempts only hold.
        if (is_free == was_free && attempt < 30)
            for (size_t i = 0; i < regions; ++i)
                if (slope_after(step, i) > 0) is_free[i] = true;
        if (is_free == was_free) break;
    }
    return step;
}

// The joint likelihood of two sketches that are not empty, at the smaller of their sizes.
class Likelihood {
public:
    Likelihood(const Cells& a, const Cells& b) {
        const unsigned plane_bits = std::min(a.plane_bits(), b.plane_bits());
        plane_cells_ = std::ldexp(1, plane_bits);
        for (unsigned j = 0; j < plane_count; ++j)
            all_rates_[j] = plane_chances()[j] / (4 * plane_cells_);
        Matrix first(plane_bits), second(plane_bits);
        a.or_into(first);
        b.or_into(second);
        a_ = first.counts();
        b_ = second.counts();
        first.merge(second);
        either_ = first.counts();
        count_patterns();
    }

    // Finds the most likely sizes, with none negative.
    ByRegion maximum() const {
        ByRegion sizes = first_guess();
        Scores scores = scores_at(sizes);
        for (int round = 0; round < 200; ++round) {
            const ByRegion step = bounded_step(scores, sizes);
            const bool is_worth_taking = dot(step, scores.gradient) > 1e-9;
            if (!is_worth_taking || !climb(step, sizes, scores)) break;
        }
        return sizes;
    }

private:
    void count_patterns() {
        // Well below the first plane with an unset cell, a full plane is certain and says nothing.
        // The empty planes at the top say the same as one plane that has all their rate.
        unsigned top = plane_count, full = 0;
        while (top > 0 && either_[top - 1] == 0) --top;
        while (full < top && std::min(a_[full], b_[full]) == plane_cells_) ++full;
        const unsigned first = full > 5 ? full - 5 : 0;
        rates_.assign(all_rates_.begin() + first, all_rates_.begin() + top);
        rates_.push_back(std::accumulate(all_rates_.begin() + top, all_rates_.end(), 0.0));

        const size_t planes = rates_.size();
        observed_.assign(4 * planes, 0);
        std::fill_n(observed_.begin(), planes, plane_cells_);
        for (unsigned j = first; j < top; ++j) {
            const size_t place = j - first;
            observed_[place] -= either_[j];
            observed_[planes + place] = either_[j] - b_[j];
            observed_[2 * planes + place] = either_[j] - a_[j];
            observed_[3 * planes + place] = a_[j] + b_[j] - either_[j];
        }
    }

    double expected_cells(double log_count) const {
        const double count = std::exp(log_count);
        double share = 0;
        for (const double rate : all_rates_) share -= std::expm1(-count * rate);
        return plane_cells_ * share;
    }

    // Judges a count from its number of cells, between the points of a grid in ln n.
    double rough_count(const PlaneCounts& counts) const {
        constexpr double least = -1, most = 44.75, spacing = 0.25;
        const double cells = std::accumulate(counts.begin(), counts.end(), 0.0);
        double below = expected_cells(least);
        if (cells <= below) return std::exp(least);
        for (double log_count = least; log_count < most; log_count += spacing) {
            const double above = expected_cells(log_count + spacing);
            if (cells < above)
                return std::exp(log_count + spacing * (cells - below) / (above - below));
            below = above;
        }
        return std::exp(most);
    }

    // Guesses the sizes by inclusion and exclusion.
    ByRegion first_guess() const {
        const double a = rough_count(a_), b = rough_count(b_), either = rough_count(either_);
        const double neither = rough_count({});
        const auto within = [](double size, double most) {
            return std::clamp(size, most / (100 * regions), most);
        };
        return {within(either - b, a), within(either - a, b),
                within(a + b - either - neither, std::min(a, b))};
    }

    Scores scores_at(const ByRegion& sizes) const {
        double written[1 + regions + regions * regions];
        score(regions + 1, {sizes.data(), observed_.data()}, rates_, 0, written);
        return std::bit_cast<Scores>(written);
    }

    // Halves the step until it leads higher, and takes it. Returns whether it did.
    bool climb(ByRegion step, ByRegion& sizes, Scores& scores) const {
        for (int attempt = 0; attempt < 40; ++attempt) {
            ByRegion trial;
            for (size_t i = 0; i < regions; ++i) trial[i] = std::max(sizes[i] + step[i], 0.0);
            const Scores found = scores_at(trial);
            if (found.height > scores.height) {
                sizes = trial;
                scores = found;
                return true;
            }
            for (double& length : step) length /= 2;
        }
        return false;
    }

    double plane_cells_;
    std::array<double, plane_count> all_rates_;
    PlaneCounts a_, b_, either_;
    // For the planes that the fit uses: their rates, and their cells by pattern and plane.
    std::vector<double> rates_, observed_;
};

// A small sketch's cells are counted, so its two regions must add up to their number.
void scale_to_count(const Cells& small, double& alone, double& shared) {
    const double missing = static_cast<double>(small.small().size()) - (alone + shared);
    // The constant divides the count evenly if both are 0.
    const double alone_weight = alone + 1e-300, shared_weight = shared + 1e-300;
    const double total = alone_weight + shared_weight;
    alone = std::max(alone + alone_weight / total * missing, 0.0);
    shared = std::max(shared + shared_weight / total * missing, 0.0);
}

bool is_empty(const Cells& cells) { return cells.is_small() && cells.small().size() == 0; }

}  // namespace

Overlap overlap(const Cells& a, const Cells& b) {
    if (is_empty(a) || is_empty(b)) return {estimate(a), estimate(b), 0};
    if (a.is_small() && b.is_small()) {
        double shared = 0;
        a.small().for_each([&](uint64_t cell) { shared += b.small().contains(cell); });
        return {a.small().size() - shared, b.small().size() - shared, shared};
    }
    ByRegion sizes = Likelihood(a, b).maximum();
    if (a.is_small()) scale_to_count(a, sizes[in_a_alone], sizes[in_both]);
    if (b.is_small()) scale_to_count(b, sizes[in_b_alone], sizes[in_both]);
    return {sizes[in_a_alone], sizes[in_b_alone], sizes[in_both]};
}

}  // namespace gumbel::duckdb
