// The sketches of some of a table's groups, filled a batch at a time.
#pragma once

#include <mutex>
#include <span>
#include <vector>

#include "cells.hpp"

namespace gumbel {

// Rows reach their groups in any order, and taking each to its sketch would miss the cache every
// time. So rows wait until there are many, and are then sorted and inserted group by group.
class Shard {
public:
    // An entry is a cell at 2^32 buckets, below the group's number within its shard.
    static constexpr unsigned cell_bits = small_plane_bits + 8;

    // Several threads may call this at once.
    void add(std::span<const uint64_t> entries, unsigned log2_buckets);
    // At least `groups` sketches, with no entry left waiting.
    std::vector<Cells>& settled(size_t groups, unsigned log2_buckets);

private:
    static constexpr size_t batch_size = 32768;

    void insert(const std::vector<uint64_t>& batch, unsigned log2_buckets);

    std::vector<uint64_t> waiting_;
    std::vector<Cells> cells_;
    std::mutex waiting_mutex_, cells_mutex_;
};

}  // namespace gumbel
