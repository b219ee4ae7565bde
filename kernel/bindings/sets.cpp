// Counts the cells that have each pattern: the set of sketches in which a cell is set.
#include <span>

#include "bindings/common.hpp"
#include "sketch/scoring.hpp"

namespace gumbel {
namespace {

constexpr size_t most_operands = 8;
QuickPath few_sets{"the likelihood of two or three sets"};

// `choices` holds `width` 32-bit places in `states` for each case.
template <class Visit>
void for_each_case(size_t states, nb::handle choices, size_t width, Visit visit) {
    const Buffer buffer(choices);
    if (width < 1 || width > most_operands) throw std::invalid_argument("too many operands");
    for (size_t first = 0; first + width <= buffer.size() / sizeof(uint32_t); first += width) {
        uint32_t places[most_operands];
        for (size_t i = 0; i < width; ++i)
            if ((places[i] = load<uint32_t>(buffer.data(), first + i)) >= states)
                throw std::invalid_argument("there is no such sketch");
        visit(std::span(places, width));
    }
}

// counts[S] becomes the number of cells that are set in some plane of the subset S.
void count_unions(const uint64_t* const* planes, size_t width, size_t words, uint32_t* counts) {
    constexpr size_t step = 16;
    uint64_t unions[size_t{1} << most_operands][step];
    std::fill_n(unions[0], step, 0);
    dispatch([&](auto) {
        for (size_t start = 0; start < words; start += step)
            for (size_t subset = 1; subset >> width == 0; ++subset) {
                const uint64_t* plane = planes[std::countr_zero(subset)] + start;
                uint32_t count = 0;
                for (size_t i = 0; i < std::min(step, words); ++i)
                    count += std::popcount(unions[subset][i] =
                                               unions[subset & (subset - 1)][i] | plane[i]);
                counts[subset] += count;
            }
    });
}

// The same for three, as retention asks for them by the thousand. `own` has each one's cells.
void count_unions_of_three(const uint64_t* const* planes, const uint32_t* own, size_t words,
                           uint32_t* counts) {
    const auto is_plain_to_see = [=](uint32_t cells) { return cells == 0 || cells == 64 * words; };
    for (unsigned subset = 1; subset < 8; ++subset)
        counts[subset] = std::max(counts[subset & (subset - 1)], own[std::countr_zero(subset)]);
    // A union with an empty or a full plane has the cells of the larger.
    if (std::count_if(own, own + 3, is_plain_to_see) >= 2) return;
    dispatch([=, a = planes[0], b = planes[1], c = planes[2]](auto) {
        uint32_t ab = 0, ac = 0, bc = 0, abc = 0;
        for (size_t i = 0; i < words; ++i) {
            ab += std::popcount(a[i] | b[i]);
            ac += std::popcount(a[i] | c[i]);
            bc += std::popcount(b[i] | c[i]);
            abc += std::popcount(a[i] | b[i] | c[i]);
        }
        counts[3] = ab;
        counts[5] = ac;
        counts[6] = bc;
        counts[7] = abc;
    });
}

// By case, plane and subset of the operands, the cells of their union at the given size.
std::pair<nb::bytes, size_t> union_counts(const std::vector<const State*>& states,
                                          nb::handle choices, size_t width, unsigned log2_buckets) {
    std::vector<Matrix> matrices(states.size(), Matrix(checked_log2(log2_buckets) - 2));
    unsigned planes = 0;
    for (size_t i = 0; i < states.size(); ++i) {
        if (states[i]->cells.log2_buckets() < log2_buckets)
            throw std::invalid_argument("a sketch has fewer buckets");
        states[i]->cells.or_into(matrices[i]);
        planes = std::max(planes, matrices[i].planes());
    }
    for (Matrix& matrix : matrices) matrix.writable_plane(planes - 1);
    std::vector<PlaneCounts> cells;
    for (const Matrix& matrix : matrices) cells.push_back(matrix.counts());
    std::vector<uint32_t> counts;
    if (width >= 1 && width <= most_operands)
        counts.reserve(Buffer(choices).size() / sizeof(uint32_t) / width * planes << width);
    for_each_case(states.size(), choices, width, [&](std::span<uint32_t> places) {
        counts.resize(counts.size() + (size_t{planes} << width));
        uint32_t* target = &counts[counts.size() - (size_t{planes} << width)];
        for (unsigned plane = 0; plane < planes; ++plane, target += size_t{1} << width) {
            const uint64_t* own[most_operands];
            uint32_t sizes[most_operands];
            for (size_t i = 0; i < width; ++i) {
                own[i] = matrices[places[i]].plane(plane);
                sizes[i] = cells[places[i]][plane];
            }
            if (width == 3)
                count_unions_of_three(own, sizes, matrices[0].plane_words(), target);
            else
                count_unions(own, width, matrices[0].plane_words(), target);
        }
    });
    return {to_bytes(counts), planes};
}

// By case and pattern, the cells of the small operands at 2^32 buckets. A dense one has none.
nb::bytes small_patterns(const std::vector<const State*>& states, nb::handle choices,
                         size_t width) {
    std::vector<uint32_t> counts;
    for_each_case(states.size(), choices, width, [&](std::span<uint32_t> places) {
        counts.resize(counts.size() + (size_t{1} << width));
        uint32_t* own = &counts[counts.size() - (size_t{1} << width)];
        for (size_t first = 0; first < width; ++first)
            states[places[first]]->cells.small().for_each([&](uint64_t cell) {
                size_t pattern = 0;
                for (size_t i = 0; i < width; ++i)
                    pattern |= size_t{i == first || states[places[i]]->cells.small().contains(cell)}
                               << i;
                own[pattern] += static_cast<size_t>(std::countr_zero(pattern)) == first;
            });
    });
    return to_bytes(counts);
}

// The arrays hold doubles. `observed` is by case, pattern and plane.
nb::bytes scores_of(nb::handle sizes, nb::handle observed, nb::handle rates, size_t subsets,
                    double cells) {
    const Buffer buffers[] = {Buffer(sizes), Buffer(observed), Buffer(rates)};
    const auto doubles = [&](size_t i) {
        return std::span(reinterpret_cast<const double*>(buffers[i].data()), buffers[i].size() / 8);
    };
    const size_t regions = std::max<size_t>(subsets, 2) - 1, cases = doubles(0).size() / regions;
    const size_t counts = subsets * doubles(2).size(), width = 1 + regions + regions * regions;
    if (doubles(1).size() != cases * counts) throw std::invalid_argument("the arrays do not match");
    std::vector<double> results(cases * width);
    {
        const nb::gil_scoped_release released;
        for (size_t i = 0; i < cases; ++i)
            score(subsets, {&doubles(0)[i * regions], &doubles(1)[i * counts]}, doubles(2), cells,
                  &results[i * width]);
    }
    few_sets.note();
    return to_bytes(results);
}

}  // namespace

void bind_sets(nb::module_& module) {
    module.def("scores", scores_of);
    module.def("union_counts", union_counts);
    module.def("small_patterns", small_patterns);
}

}  // namespace gumbel
