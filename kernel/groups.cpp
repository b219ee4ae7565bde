#include "groups.hpp"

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
    cells_.emplace_back(log2_buckets_);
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

void Groups::add(const Columns& keys, const Column& values) {
    constexpr uint64_t no_cell = UINT64_MAX;
    const size_t rows = values.size();
    const std::vector<uint64_t> hashes = hash_keys(keys, rows);
    std::vector<uint64_t> cells(rows);
    values.hash(0, rows, cells.data());
    for (uint64_t& cell : cells)
        cell = cell == missing_hash ? no_cell : cell_of(cell, small_plane_bits);

    // Each row needs three dependent reads from anywhere in memory. Taking each step for a whole
    // run of rows before the next lets their cache misses overlap.
    constexpr size_t run = 64;
    const std::lock_guard lock(mutex_);
    for (size_t start = 0; start < rows; start += run) {
        const size_t count = std::min(run, rows - start);
        uint32_t groups[run];
        for (size_t i = 0; i < count; ++i)
            prefetch(&slots_[hashes[start + i] & (slots_.size() - 1)]);
        for (size_t i = 0; i < count; ++i) {
            groups[i] = group_of(hashes[start + i], keys, start + i);
            prefetch(&cells_[groups[i]]);
        }
        for (size_t i = 0; i < count; ++i) cells_[groups[i]].small().prefetch_for(cells[start + i]);
        for (size_t i = 0; i < count; ++i)
            if (cells[start + i] != no_cell) cells_[groups[i]].insert_cell(cells[start + i]);
    }
}

void Groups::absorb(const Columns& keys, const Groups& source) {
    if (source.log2_buckets_ < log2_buckets_ || source.seed_ != seed_)
        throw std::invalid_argument("the source has fewer buckets or another seed");
    const std::vector<uint64_t> hashes = hash_keys(keys, source.size());
    for (size_t row = 0; row < hashes.size(); ++row) {
        const uint32_t group = group_of(hashes[row], keys, row);
        cells_[group].merge(source.cells_[row]);
    }
}

void Groups::absorb_stored(const Columns& keys, const Column& sketches, size_t rows_before) {
    const std::vector<uint64_t> hashes = hash_keys(keys, sketches.size());
    for_each_stored(sketches, rows_before, [&](size_t row, const Envelope* stored) {
        const uint32_t group = group_of(hashes[row], keys, row);
        if (!stored) return;
        if (stored->log2_buckets < log2_buckets_ || stored->seed != seed_)
            throw std::invalid_argument("a stored sketch has fewer buckets or another seed");
        cells_[group].merge(decode(*stored));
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
