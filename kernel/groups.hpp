// One sketch for each key. Groups are numbered in order of arrival and never removed.
#pragma once

#include <shared_mutex>

#include "column.hpp"
#include "shard.hpp"

namespace gumbel {

class Groups {
public:
    Groups(unsigned log2_buckets, uint64_t seed, size_t key_count, size_t limit);

    unsigned log2_buckets() const { return log2_buckets_; }
    uint64_t seed() const { return seed_; }
    size_t size() const { return size_; }
    const Cells& cells(size_t group) const { return settled(group); }
    const std::vector<EncodedColumn>& keys() const { return keys_; }

    // The one method that several threads may call at once.
    void add(const Columns& keys, const Column& values);
    // Merges group i of `source` into the group that row i of `keys` names.
    void absorb(const Columns& keys, const Groups& source);
    // The same, from stored sketches. A missing one counts as empty.
    void absorb_stored(const Columns& keys, const Column& sketches, size_t rows_before);
    // Leaves this table as it was if the union would pass the limit.
    void merge(const Groups& other);

    // The group that the first row of `keys` names.
    std::optional<size_t> find(const Columns& keys) const;
    // The key columns, for as long as this table lives and does not change.
    Columns key_columns() const;

private:
    struct Slot {
        uint64_t hash = 0;
        uint32_t group = vacant;
    };
    static constexpr uint32_t vacant = UINT32_MAX;
    static constexpr size_t shard_count = 64;

    std::vector<uint64_t> hash_keys(const Columns& keys, size_t rows) const;
    size_t slot_of(uint64_t hash) const;
    uint32_t group_of(uint64_t hash, const Columns& keys, size_t row);
    uint32_t create(uint64_t hash, const Columns& keys, size_t row);
    std::vector<uint32_t> groups_of(const Columns& keys, size_t rows);
    // Inserts any rows that still wait, so that no reader can miss them.
    Cells& settled(size_t group) const;
    void expect_room(size_t groups) const;

    unsigned log2_buckets_;
    uint64_t seed_;
    size_t limit_;
    std::vector<Slot> slots_;
    size_t size_ = 0;
    // Group g is number g / shard_count in shard g % shard_count.
    mutable std::array<Shard, shard_count> shards_;
    std::vector<EncodedColumn> keys_;
    std::shared_mutex mutex_;
};

// The groups' numbers, sorted by key: numbers, then text, then times, with missing keys last.
std::vector<uint32_t> sorted_groups(const Groups& groups);

}  // namespace gumbel
