#include "sketch/scoring.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "cpu.hpp"

namespace gumbel {
namespace {

// A number for each of a few planes. Its arithmetic becomes vector instructions.
struct Run {
    static constexpr size_t size = 4;
    double of[size];
};

Run each(auto&& value_at) {
    Run result;
    for (size_t p = 0; p < Run::size; ++p) result.of[p] = value_at(p);
    return result;
}

Run operator+(Run a, Run b) {
    return each([&](size_t p) { return a.of[p] + b.of[p]; });
}
Run operator-(Run a, Run b) {
    return each([&](size_t p) { return a.of[p] - b.of[p]; });
}
Run operator*(Run a, Run b) {
    return each([&](size_t p) { return a.of[p] * b.of[p]; });
}
Run all(double value) {
    return each([=](size_t) { return value; });
}
double sum(Run a) { return std::accumulate(a.of, a.of + Run::size, 0.0); }

// Taylor's series, which is as precise as a double down to -0.7. Most planes lie in that range.
Run small_expm1(Run x) {
    constexpr auto coefficients = [] {
        std::array<double, 16> inverse_factorials = {1};
        for (size_t i = 1; i < 16; ++i) inverse_factorials[i] = inverse_factorials[i - 1] / (i + 1);
        return inverse_factorials;
    }();
    // The odd and the even powers do not wait for each other.
    Run odd = {}, even = {};
    const Run square = x * x;
    for (size_t i = coefficients.size(); i > 0; i -= 2) {
        odd = odd * square + all(coefficients[i - 2]);
        even = even * square + all(coefficients[i - 1]);
    }
    return odd * x + even * square;
}

// Turns sums over each set's subsets into their terms.
template <size_t subsets>
void mobius(Run* values) {
    if constexpr (subsets > 1) {
        constexpr size_t half = subsets / 2;
        mobius<half>(values);
        mobius<half>(values + half);
        for (size_t i = 0; i < half; ++i) values[half + i] = values[half + i] - values[i];
    }
}

template <size_t subsets>
void score_with(ScoringCase given, std::span<const double> rates, double cells, double* target) {
    constexpr size_t regions = subsets - 1;
    const auto reaches_outside = [](size_t place, size_t subset) { return (place + 1) & ~subset; };
    double outside[subsets] = {}, height = 0;
    for (size_t subset = 0; subset < subsets; ++subset)
        for (size_t r = 0; r < regions; ++r)
            outside[subset] += reaches_outside(r, subset) ? given.sizes[r] : 0;
    Run gradient[regions] = {}, curvature[regions][regions] = {};
    for (size_t first = 0; first < rates.size(); first += Run::size) {
        // A plane beyond the last has no rate and no cells, and so adds nothing.
        const auto from = [&](const double* by_plane) {
            return each(
                [&](size_t p) { return first + p < rates.size() ? by_plane[first + p] : 0; });
        };
        const Run fall = Run{} - from(rates.data());
        // Near 1, only the distance from 1 is precise. The constant drops out of the differences.
        const Run constant = each([&](size_t p) { return fall.of[p] * outside[0] > -0.693; });
        Run terms[subsets], chances[subsets], derivatives[regions][subsets];
        for (size_t subset = 0; subset < subsets; ++subset) {
            const Run exponent = fall * all(outside[subset]);
            terms[subset] = small_expm1(exponent);
            for (size_t p = 0; p < Run::size; ++p)
                if (!constant.of[p]) terms[subset].of[p] = std::exp(exponent.of[p]);
        }
        std::copy_n(terms, subsets, chances);
        mobius<subsets>(chances);
        chances[0] = chances[0] + constant;
        for (size_t r = 0; r < regions; ++r) {
            for (size_t subset = 0; subset < subsets; ++subset)
                derivatives[r][subset] =
                    reaches_outside(r, subset) ? fall * (terms[subset] + constant) : Run{};
            mobius<subsets>(derivatives[r]);
        }
        Run pulls[subsets], weights[subsets];
        for (size_t pattern = 0; pattern < subsets; ++pattern) {
            const Run observed = from(given.observed + pattern * rates.size());
            const Run chance = each([&](size_t p) {
                const double largest =
                    std::max(std::abs(terms[pattern].of[p]), std::abs(terms[0].of[p]));
                return std::max(chances[pattern].of[p], 1e-15 * largest + 1e-150);
            });
            const Run inverse = each([&](size_t p) { return 1 / chance.of[p]; });
            pulls[pattern] = observed * inverse;
            weights[pattern] = inverse * (cells ? all(cells) : pulls[pattern]);
            for (size_t p = 0; p < Run::size && cells == 0; ++p)
                if (observed.of[p] != 0) height += observed.of[p] * std::log(chance.of[p]);
        }
        const auto add_products = [](Run& total, const Run* a, const Run* b) {
            Run own = total;
            for (size_t i = 0; i < subsets; ++i) own = own + a[i] * b[i];
            total = own;
        };
        for (size_t r = 0; r < regions; ++r) {
            add_products(gradient[r], pulls, derivatives[r]);
            Run weighted[subsets];
            for (size_t i = 0; i < subsets; ++i) weighted[i] = weights[i] * derivatives[r][i];
            for (size_t other = 0; other <= r; ++other)
                add_products(curvature[r][other], weighted, derivatives[other]);
        }
    }
    *target++ = height;
    for (const Run& run : gradient) *target++ = sum(run);
    for (size_t r = 0; r < regions; ++r)
        for (size_t other = 0; other <= r; ++other)
            target[r * regions + other] = target[other * regions + r] = sum(curvature[r][other]);
}

}  // namespace

void score(size_t subsets, ScoringCase given, std::span<const double> rates, double cells,
           double* target) {
    if (subsets != 4 && subsets != 8) throw std::invalid_argument("expected 2 or 3 sketches");
    dispatch([=](auto) {
        subsets == 4 ? score_with<4>(given, rates, cells, target)
                     : score_with<8>(given, rates, cells, target);
    });
}

}  // namespace gumbel
