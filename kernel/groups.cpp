#include "groups.hpp"

#include <numeric>

#include "codec.hpp"
#include "errors.hpp"

namespace gumbel {

Groups::Groups(unsigned log2_buckets, uint64_t seed, size_t key_count, size_t limit)
    : log2_buckets_(log2_buckets),
      seed_(seed),
      limit_(std::min<size_t>(limit, vacant)),
      slots_(16),
      keys_(key_count, EncodedColumn(Hasher(seed))) {}

std::vector<uint64_t> Groups::hash_keys(const Columns& keys, size_t rows) const {
    if (keys.size() != keys_.size()) throw std::invalid_argument("wrong number of key columns");
    const ColumnPtr joined = row_column(keys, rows, {}, Hasher(seed_));
    std::vector<uint64_t> hashes(rows);
    (keys.size() == 1 ? keys[0] : joined)->hash(0, rows, hashes.data());
    return hashes;
}

size_t Groups::slot_of(uint64_t hash) const {
    const size_t mask = slots_.size() - 1;
    size_t slot = hash & mask;
    while (slots_[slot].hash != hash && slots_[slot].group != vacant) slot = (slot + 1) & mask;
    return slot;
}

inline uint32_t Groups::group_of(uint64_t hash, const Columns& keys, size_t row) {
    const uint32_t group = slots_[slot_of(hash)].group;
    return group != vacant ? group : create(hash, keys, row);
}

void Groups::expect_room(size_t groups) const {
    if (groups > limit_) throw GroupLimitError(std::to_string(limit_));
}

uint32_t Groups::create(uint64_t hash, const Columns& keys, size_t row) {
    expect_room(size() + 1);
    const auto group = static_cast<uint32_t>(size());
    for (size_t i = 0; i < keys.size(); ++i) {
        keys_[i].append_from(*keys[i], row);
        if (kind_of(keys_[i].at(group)) == Kind::row)
            throw TypeError("a key cannot be a list or a struct; group by its fields instead");
    }
    ++size_;
    slots_[slot_of(hash)] = {hash, group};
    // A small table is kept nearly empty, as each probe past the first costs a missed branch.
    if (size() * (size() < 2048 ? 16 : 2) > slots_.size()) {
        std::vector<Slot> old(slots_.size() * 2);
        old.swap(slots_);
        for (const Slot& slot : old)
            if (slot.group != vacant) slots_[slot_of(slot.hash)] = slot;
    }
    return group;
}

// Keys that are already known, as most are, need only a shared lock.
std::vector<uint32_t> Groups::groups_of(const Columns& keys, size_t rows) {
    const std::vector<uint64_t> hashes = hash_keys(keys, rows);
    std::vector<uint32_t> groups(rows);
    {
        const std::shared_lock lock(mutex_);
        for (size_t row = 0; row < rows; ++row) {
            if (row + 16 < rows) prefetch(&slots_[hashes[row + 16] & (slots_.size() - 1)]);
            groups[row] = slots_[slot_of(hashes[row])].group;
        }
    }
    if (std::ranges::find(groups, vacant) == groups.end()) return groups;
    const std::lock_guard lock(mutex_);
    for (size_t row = 0; row < rows; ++row)
        if (groups[row] == vacant) groups[row] = group_of(hashes[row], keys, row);
    return groups;
}

void Groups::add(const Columns& keys, const Column& values) {
    const std::vector<uint32_t> groups = groups_of(keys, values.size());
    // The entries are sorted by shard, into stretches with room for all of the shard's rows.
    std::array<size_t, shard_count> starts{};
    for (const uint32_t group : groups) ++starts[group % shard_count];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), size_t{0});
    std::array<size_t, shard_count> ends = starts;
    std::vector<uint64_t> entries(groups.size());
    const uint32_t* group = groups.data();
    values.for_each_block([&](const uint64_t* hashes, size_t count) {
        for (size_t i = 0; i < count; ++i, ++group)
            if (hashes[i] != missing_hash)
                entries[ends[*group % shard_count]++] = uint64_t{*group / shard_count}
                                                            << Shard::cell_bits |
                                                        cell_of(hashes[i], small_plane_bits);
    });
    for (size_t shard = 0; shard < shard_count; ++shard)
        shards_[shard].add({entries.data() + starts[shard], ends[shard] - starts[shard]},
                           log2_buckets_);
}

Cells& Groups::settled(size_t group) const {
    if (group >= size_) throw std::invalid_argument("there is no such group");
    const size_t place = group / shard_count;
    return shards_[group % shard_count].settled(place + 1, log2_buckets_)[place];
}

void Groups::absorb(const Columns& keys, const Groups& source) {
    if (source.log2_buckets_ < log2_buckets_ || source.seed_ != seed_)
        throw std::invalid_argument("the source has fewer buckets or another seed");
    const std::vector<uint64_t> hashes = hash_keys(keys, source.size());
    for (size_t row = 0; row < hashes.size(); ++row) {
        const uint32_t group = group_of(hashes[row], keys, row);
        settled(group).merge(source.cells(row));
    }
}

void Groups::absorb_stored(const Columns& keys, const Column& sketches, size_t rows_before) {
    const std::vector<uint64_t> hashes = hash_keys(keys, sketches.size());
    for_each_stored(sketches, rows_before, [&](size_t row, const Envelope* stored) {
        const uint32_t group = group_of(hashes[row], keys, row);
        if (!stored) return;
        if (stored->log2_buckets < log2_buckets_ || stored->seed != seed_)
            throw std::invalid_argument("a stored sketch has fewer buckets or another seed");
        settled(group).merge(decode(*stored));
    });
}

void Groups::merge(const Groups& other) {
    const Columns keys = other.key_columns();
    if (size() + other.size() > limit_) {
        size_t total = size();
        for (const uint64_t hash : hash_keys(keys, other.size()))
            total += slots_[slot_of(hash)].group == vacant;
        expect_room(total);
    }
    absorb(keys, other);
}

std::optional<size_t> Groups::find(const Columns& keys) const {
    const uint32_t group = slots_[slot_of(hash_keys(keys, 1)[0])].group;
    return group == vacant ? std::nullopt : std::optional<size_t>(group);
}

Columns Groups::key_columns() const {
    Columns columns;
    for (const EncodedColumn& key : keys_) columns.emplace_back(ColumnPtr(), &key);
    return columns;
}

}  // namespace gumbel
