// The cells of a small sketch, kept at 2^32 buckets in an open-addressed table.
#pragma once

#include <algorithm>
#include <memory>

#include "cpu.hpp"

namespace gumbel {

constexpr unsigned small_plane_bits = 30;

class SmallSet {
public:
    SmallSet() = default;
    SmallSet(SmallSet&&) = default;
    SmallSet& operator=(SmallSet&&) = default;
    SmallSet(const SmallSet& other) : size_(other.size_), capacity_(other.capacity_) {
        if (capacity_ == 0) return;
        slots_.reset(new uint64_t[capacity_]);
        std::copy_n(other.slots_.get(), capacity_, slots_.get());
    }

    size_t size() const { return size_; }
    size_t heap_bytes() const { return capacity_ * sizeof(uint64_t); }
    bool contains(uint64_t cell) const { return capacity_ && slots_[find(cell)] == cell; }

    void prefetch_for(uint64_t cell) const {
        if (capacity_) prefetch(&slots_[home(cell)]);
    }

    // False, with the set unchanged, if the cell is new and the set already holds `limit`.
    bool insert(uint64_t cell, size_t limit) {
        if (capacity_ == 0) reserve(4);
        size_t slot = find(cell);
        if (slots_[slot] == cell) return true;
        if (size_ >= limit) return false;
        if ((size_ + 1) * 4 > capacity_ * 3) {
            reserve(std::min<size_t>(size_ * 3, limit));
            slot = find(cell);
        }
        slots_[slot] = cell;
        ++size_;
        return true;
    }

    // Grows once, and not step by step, for the cells that are about to be inserted.
    void expect(const uint64_t* cells, size_t count, size_t limit) {
        if ((size_ + count) * 4 <= capacity_ * 3) return;
        // A bit for each of them tells nearly how many differ.
        uint64_t seen[64] = {};
        size_t distinct = 0;
        for (size_t i = 0; i < count; ++i) {
            const uint64_t bit = uint64_t{1} << (cells[i] & 63);
            distinct += !(seen[cells[i] >> 6 & 63] & bit);
            seen[cells[i] >> 6 & 63] |= bit;
        }
        // If the first is known, the others may well be too.
        if ((size_ + distinct) * 4 > capacity_ * 3 && !contains(cells[0]))
            reserve(std::min<size_t>(std::max<size_t>(size_ + distinct, size_ * 3), limit));
    }

    // Makes room for `size` cells in a table that they fill to three quarters.
    GUMBEL_NOINLINE void reserve(size_t size) {
        SmallSet larger;
        larger.capacity_ = static_cast<uint32_t>(size * 4 / 3 + 2);
        if (size == 0 || larger.capacity_ <= capacity_) return;
        larger.size_ = size_;
        larger.slots_.reset(new uint64_t[larger.capacity_]);
        std::fill_n(larger.slots_.get(), larger.capacity_, vacant);
        for_each([&](uint64_t cell) { larger.slots_[larger.find(cell)] = cell; });
        *this = std::move(larger);
    }

    void for_each(auto&& visit) const {
        for (size_t slot = 0; slot < capacity_; ++slot)
            if (slots_[slot] != vacant) visit(slots_[slot]);
    }

private:
    static constexpr uint64_t vacant = UINT64_MAX;

    // Tables of different sizes order cells differently, or copying one to another would pile up.
    size_t home(uint64_t cell) const {
        const uint64_t scrambled = cell * (0x9E3779B97F4A7C15 * (2 * capacity_ + 1));
        return (scrambled >> 32) * capacity_ >> 32;
    }

    size_t find(uint64_t cell) const {
        size_t slot = home(cell);
        while (slots_[slot] != cell && slots_[slot] != vacant)
            if (++slot == capacity_) slot = 0;
        return slot;
    }

    std::unique_ptr<uint64_t[]> slots_;
    uint32_t size_ = 0, capacity_ = 0;
};

}  // namespace gumbel
