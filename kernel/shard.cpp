#include "shard.hpp"

#include <numeric>

namespace gumbel {

void Shard::insert(const std::vector<uint64_t>& batch, size_t groups, unsigned log2_buckets) {
    std::vector<uint32_t> starts(groups + 1);
    for (const uint64_t entry : batch) ++starts[entry >> cell_bits];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<uint64_t> sorted(batch.size());
    for (const uint64_t entry : batch)
        sorted[--starts[entry >> cell_bits]] = entry & ((uint64_t{1} << cell_bits) - 1);

    const std::lock_guard lock(mutex_);
    while (cells.size() < groups) cells.emplace_back(log2_buckets);
    for (size_t group = 0; group < groups; ++group) {
        if (const size_t next = group + 1; next < groups)
            for (size_t i = starts[next]; i < std::min(starts[next + 1], starts[next] + 32); ++i)
                cells[next].small().prefetch_for(sorted[i]);
        cells[group].insert_cells(sorted.data() + starts[group], starts[group + 1] - starts[group]);
    }
}

}  // namespace gumbel
