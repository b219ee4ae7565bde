#include "groups/key_index.hpp"

#include <mutex>
#include <utility>

#include "errors.hpp"

namespace gumbel {

KeyIndex::KeyIndex(uint64_t seed, size_t width, size_t limit)
    : hasher_(seed), limit_(limit), slots_(16), keys_(width, EncodedColumn(hasher_)) {}

std::vector<uint64_t> KeyIndex::hashes_of(const Columns& keys, size_t rows) const {
    if (keys.size() != keys_.size()) throw std::invalid_argument("wrong number of key columns");
    const ColumnPtr joined = row_column(keys, rows, {}, hasher_);
    std::vector<uint64_t> hashes(rows);
    (keys.size() == 1 ? keys[0] : joined)->hash(0, rows, hashes.data());
    return hashes;
}

// Keys that are already known, as most are, need only a shared lock.
Numbers KeyIndex::numbers_of(const Columns& keys, size_t rows) {
    const std::vector<uint64_t> hashes = hashes_of(keys, rows);
    Numbers groups(rows);
    bool has_new = false;
    {
        const std::shared_lock lock(mutex_);
        for (size_t row = 0; row < rows; ++row) {
            if (row + 16 < rows) prefetch(&slots_[hashes[row + 16] & (slots_.size() - 1)]);
            groups[row] = slots_[slot_of(hashes[row])].group;
            has_new |= groups[row] == vacant;
        }
    }
    if (!has_new) return groups;
    const std::lock_guard lock(mutex_);
    std::vector<std::string> fields(keys.size());
    for (size_t row = 0; row < rows; ++row) {
        if (groups[row] != vacant) continue;
        groups[row] = slots_[slot_of(hashes[row])].group;
        if (groups[row] != vacant) continue;
        for (size_t i = 0; i < keys.size(); ++i) {
            fields[i].clear();
            keys[i]->encode(row, fields[i]);
        }
        groups[row] = create(hashes[row], fields);
    }
    return groups;
}

void KeyIndex::expect_room(size_t more) const {
    if (size_ + more > limit_ || end_ + more > vacant)
        throw GroupLimitError(std::to_string(limit_));
}

void KeyIndex::expect_room_for(const Columns& keys, size_t rows) const {
    if (size_ + rows <= limit_) return;
    const std::vector<uint64_t> hashes = hashes_of(keys, rows);
    expect_room(
        std::count_if(hashes.begin(), hashes.end(), [&](auto hash) { return !find(hash); }));
}

uint32_t KeyIndex::create(uint64_t hash, std::span<const std::string> fields) {
    expect_room(1);
    for (const std::string& field : fields)
        if (kind_of(field) == Kind::row)
            throw TypeError("a key cannot be a list or a struct; group by its fields instead");
    for (size_t i = 0; i < fields.size(); ++i)
        keys_[i].append([&](std::string& target) { target.append(fields[i]); });
    const auto group = static_cast<uint32_t>(end_++);
    slots_[slot_of(hash)] = {hash, group};
    ++size_;
    // A small table is kept nearly empty, as each probe past the first costs a missed branch.
    if (size_ * (size_ < 2048 ? 16 : 2) > slots_.size())
        for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(slots_.size() * 2)))
            if (slot.group != vacant) slots_[slot_of(slot.hash)] = slot;
    return group;
}

void KeyIndex::remove(uint64_t hash) {
    size_t slot = slot_of(hash);
    size_ -= std::exchange(slots_[slot], {}).group != vacant;
    // The keys that follow may have stepped over this one to reach their slots.
    while (slot = (slot + 1) & (slots_.size() - 1), slots_[slot].group != vacant) {
        const Slot moved = std::exchange(slots_[slot], {});
        slots_[slot_of(moved.hash)] = moved;
    }
}

Numbers KeyIndex::all() const {
    Numbers groups(end_, vacant);
    for (const Slot& slot : slots_)
        if (slot.group != vacant) groups[slot.group] = slot.group;
    std::erase(groups, vacant);
    return groups;
}

}  // namespace gumbel
