// The sketches of some of a table's groups, filled a batch at a time.
#pragma once

#include <mutex>
#include <vector>

#include "cells.hpp"

namespace gumbel {

// Rows reach their groups in any order, and taking each to its sketch would miss the cache every
// time. So rows wait until there are many, and are then sorted and inserted group by group.
class Shard {
public:
    static constexpr size_t batch_size = 32768;
    // A cell at 2^32 buckets, below the group's number within its shard.
    static constexpr unsigned cell_bits = small_plane_bits + 8;

    // Several threads may call this at once. `groups` is how many the shard had to hold by then.
    void insert(const std::vector<uint64_t>& batch, size_t groups, unsigned log2_buckets);

    std::vector<uint64_t> waiting;
    std::vector<Cells> cells;

private:
    std::mutex mutex_;
};

}  // namespace gumbel
