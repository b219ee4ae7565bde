// An open-addressed table from well-mixed numbers to groups.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "cpu.hpp"

namespace gumbel {

class Slots {
public:
    static constexpr uint32_t vacant = UINT32_MAX;

    size_t size() const { return size_; }
    uint32_t find(uint64_t key) const { return slots_[slot_of(key)].group; }

    // False if some are vacant.
    bool find_all(const uint64_t* keys, size_t count, uint32_t* groups) const {
        constexpr size_t block = 64, ahead = 32;
        const Slot* slots = slots_.data();
        const size_t mask = slots_.size() - 1, end = size_ < crowded_from ? 0 : count;
        for (size_t start = 0; start < count; start += block) {
            // Keys that are not in their first slot come last, so that this loop misses no branch.
            const size_t stop = std::min(start + block, count);
            uint64_t others = 0;
            for (size_t i = start; i < stop; ++i) {
                if (i + ahead < end) prefetch(slots + (keys[i + ahead] & mask));
                const Slot home = slots[keys[i] & mask];
                groups[i] = home.group;
                others = 2 * others + (home.key != keys[i]);
            }
            for (; others; others &= others - 1) {
                const size_t i = stop - 1 - std::countr_zero(others);
                groups[i] = find(keys[i]);
            }
        }
        uint32_t vacancies = 0;
        for (size_t i = 0; i < count; ++i) vacancies |= groups[i] == vacant;
        return !vacancies;
    }

    void put(uint64_t key, uint32_t group) {
        size_ += std::exchange(slots_[slot_of(key)], {key, group}).group == vacant;
        if (size_ * (size_ < crowded_from ? 16 : 2) > slots_.size())
            for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(slots_.size() * 2)))
                if (slot.group != vacant) slots_[slot_of(slot.key)] = slot;
    }

    void remove(uint64_t key) {
        size_t slot = slot_of(key);
        size_ -= std::exchange(slots_[slot], {}).group != vacant;
        // The keys that follow may have stepped over this one to reach their slots.
        while (slot = (slot + 1) & (slots_.size() - 1), slots_[slot].group != vacant) {
            const Slot moved = std::exchange(slots_[slot], {});
            slots_[slot_of(moved.key)] = moved;
        }
    }

    void for_each_group(auto&& visit) const {
        for (const Slot& slot : slots_)
            if (slot.group != vacant) visit(slot.group);
    }

private:
    // A smaller table is kept nearly empty, as each probe past the first costs a missed branch.
    static constexpr size_t crowded_from = 2048;

    struct Slot {
        uint64_t key = 0;
        uint32_t group = vacant;
    };

    size_t slot_of(uint64_t key) const {
        const size_t mask = slots_.size() - 1;
        size_t slot = key & mask;
        while (slots_[slot].key != key && slots_[slot].group != vacant) slot = (slot + 1) & mask;
        return slot;
    }

    std::vector<Slot> slots_ = std::vector<Slot>(16);
    size_t size_ = 0;
};

}  // namespace gumbel
