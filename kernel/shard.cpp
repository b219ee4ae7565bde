#include "shard.hpp"

#include <numeric>
#include <utility>

namespace gumbel {

void Shard::add(std::span<const uint64_t> entries, unsigned log2_buckets) {
    std::unique_lock lock(waiting_mutex_);
    waiting_.insert(waiting_.end(), entries.begin(), entries.end());
    if (waiting_.size() + entries.size() < batch_size) return;
    const std::vector<uint64_t> batch = std::exchange(waiting_, {});
    waiting_.reserve(batch_size);
    lock.unlock();
    insert(batch, log2_buckets);
}

std::vector<Cells>& Shard::settled(size_t groups, unsigned log2_buckets) {
    if (!waiting_.empty()) insert(std::exchange(waiting_, {}), log2_buckets);
    while (cells_.size() < groups) cells_.emplace_back(log2_buckets);
    return cells_;
}

void Shard::insert(const std::vector<uint64_t>& batch, unsigned log2_buckets) {
    const size_t groups = (std::ranges::max(batch) >> cell_bits) + 1;
    std::vector<uint32_t> starts(groups + 1);
    for (const uint64_t entry : batch) ++starts[entry >> cell_bits];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<uint64_t> sorted(batch.size());
    for (const uint64_t entry : batch)
        sorted[--starts[entry >> cell_bits]] = entry & ((uint64_t{1} << cell_bits) - 1);

    const std::lock_guard lock(cells_mutex_);
    while (cells_.size() < groups) cells_.emplace_back(log2_buckets);
    for (size_t group = 0; group < groups; ++group) {
        if (const size_t next = group + 1; next < groups)
            for (size_t i = starts[next]; i < std::min(starts[next + 1], starts[next] + 32); ++i)
                cells_[next].small().prefetch_for(sorted[i]);
        cells_[group].insert_cells(sorted.data() + starts[group],
                                   starts[group + 1] - starts[group]);
    }
}

}  // namespace gumbel
