// Every plane as a plain bitmap: the working form for bulk updates, unions and the codec.
#pragma once

#include <bit>
#include <vector>

#include "levels.hpp"

namespace gumbel {

class Matrix {
public:
    explicit Matrix(unsigned plane_bits);

    unsigned plane_bits() const { return plane_bits_; }
    size_t plane_words() const { return size_t{1} << (plane_bits_ - 6); }
    // Planes from this one up are empty.
    unsigned planes() const { return static_cast<unsigned>(words_.size() >> (plane_bits_ - 6)); }
    const uint64_t* plane(unsigned plane) const { return &words_[plane * plane_words()]; }
    // Grows the matrix if need be, which invalidates earlier pointers.
    uint64_t* writable_plane(unsigned plane) {
        if (plane >= planes()) grow(plane + 1);
        return &words_[plane * plane_words()];
    }

    void set(unsigned plane, uint64_t position) {
        writable_plane(plane)[(position >> 6) & (plane_words() - 1)] |= uint64_t{1}
                                                                        << (position & 63);
    }

    void insert(const uint64_t* hashes, size_t count);
    // `other` may have more buckets; its planes are then folded.
    void merge(const Matrix& other);

private:
    void grow(unsigned planes);
    void insert_block(const uint64_t* hashes, size_t count);

    unsigned plane_bits_;
    std::vector<uint64_t> words_;
    size_t full_words_ = 0;
};

size_t count_bits(const uint64_t* words, size_t count);

// Calls visit(position) for each bit that is set after XOR with `flip`, in order.
void for_each_bit(const uint64_t* words, size_t count, uint64_t flip, auto&& visit) {
    for (size_t i = 0; i < count; ++i)
        for (uint64_t word = words[i] ^ flip; word; word &= word - 1)
            visit(i * 64 + std::countr_zero(word));
}

}  // namespace gumbel
