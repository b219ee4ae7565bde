#include "sketch/planes.hpp"

#include <cstring>
#include <new>

#include "cpu.hpp"

namespace gumbel {
namespace {

constexpr unsigned max_strip_bits = 16;
constexpr size_t max_strip_words = (size_t{1} << max_strip_bits) / 64;

// A binary search with no branch that depends on the list.
size_t count_below(const uint16_t* list, size_t size, uint32_t position) {
    if (size == 0) return 0;
    size_t at = 0;
    for (; size > 1; size -= size / 2) at += (list[at + size / 2] < position) * (size / 2);
    return at + (list[at] < position);
}

}  // namespace

Strip::Strip(const uint64_t* words, unsigned bits, uint32_t count) : count_(count), bits_(bits) {
    allocate();
    if (!data_) return;
    uint16_t* next = data_;
    if (is_bitmap()) {
        std::memcpy(next, words, width() / 8);
    } else {
        for_each_bit(words, width() / 64, lists_set() ? 0 : UINT64_MAX,
                     [&](size_t position) { *next++ = static_cast<uint16_t>(position); });
    }
}

Strip::Strip(const Strip& other) : count_(other.count_), bits_(other.bits_) {
    allocate();
    if (data_) std::memcpy(data_, other.data_, heap_bytes());
}

// `other` is left with the old data, to free.
Strip& Strip::operator=(Strip&& other) noexcept {
    uint16_t* old = data_;
    data_ = other.data_;
    count_ = other.count_;
    other.data_ = old;
    return *this;
}

// Lists grow and shrink four positions at a time.
size_t Strip::heap_bytes() const {
    return is_bitmap() ? width() / 8 : (std::min(count(), width() - count_) + 3) / 4 * 8;
}

void Strip::allocate() {
    if (heap_bytes() == 0) {
        std::free(data_);
        data_ = nullptr;
        return;
    }
    void* moved = std::realloc(data_, heap_bytes());
    if (!moved) throw std::bad_alloc();
    data_ = static_cast<uint16_t*>(moved);
}

void Strip::insert_listed(uint32_t position) {
    const size_t size = std::min(count(), width() - count_);
    uint16_t* list = data_;
    const size_t at = count_below(list, size, position);
    const bool is_listed = at < size && list[at] == position;
    if (is_listed == lists_set()) return;
    if (is_listed) {
        std::copy(list + at + 1, list + size, list + at);
        ++count_;
        if (size % 4 == 1) allocate();
    } else if (size + 1 == width() / 16) {
        uint64_t words[max_strip_words];
        std::fill_n(words, width() / 64, 0);
        or_into(words);
        words[position >> 6] |= uint64_t{1} << (position & 63);
        *this = Strip(words, bits_, count_ + 1);
    } else {
        ++count_;
        if (size % 4 == 0) allocate();
        list = data_;
        std::copy_backward(list + at, list + size, list + size + 1);
        list[at] = static_cast<uint16_t>(position);
    }
}

// The data is still a bitmap, but the count now calls for a list.
void Strip::relist() {
    uint64_t words[max_strip_words];
    std::memcpy(words, data_, width() / 8);
    *this = Strip(words, bits_, count_);
}

void Strip::or_into(uint64_t* words) const {
    const size_t size = width() / 64;
    const uint16_t* data = data_;
    if (is_bitmap()) {
        for (size_t i = 0; i < size; ++i) words[i] |= load<uint64_t>(data, i);
    } else if (lists_set()) {
        for (size_t i = 0; i < count_; ++i) words[data[i] >> 6] |= uint64_t{1} << (data[i] & 63);
    } else {
        uint64_t unset[max_strip_words];
        std::fill_n(unset, size, 0);
        for (size_t i = 0; i < width() - count_; ++i)
            unset[data[i] >> 6] |= uint64_t{1} << (data[i] & 63);
        for (size_t i = 0; i < size; ++i) words[i] |= ~unset[i];
    }
}

Planes::Planes(const Matrix& matrix)
    : plane_bits_(matrix.plane_bits()), strip_bits_(std::min(plane_bits_, max_strip_bits)) {
    const size_t size = strip_width() / 64;
    const uint64_t* words = matrix.plane(0);
    std::vector<uint32_t> counts(size_t{matrix.planes()} << (plane_bits_ - strip_bits_));
    for (size_t i = 0; i < counts.size(); ++i)
        counts[i] = static_cast<uint32_t>(count_bits(words + i * size, size));
    while (!counts.empty() && counts.back() == 0) counts.pop_back();
    while (full_strips_ < counts.size() && counts[full_strips_] == strip_width()) ++full_strips_;
    strips_.reserve(counts.size() - full_strips_);
    for (size_t i = full_strips_; i < counts.size(); ++i)
        strips_.emplace_back(words + i * size, strip_bits_, counts[i]);
}

void Planes::grow(size_t size) {
    strips_.reserve(size);
    while (strips_.size() < size) strips_.emplace_back(strip_bits_);
}

void Planes::drop_full_strips() {
    const auto end = std::find_if_not(strips_.begin(), strips_.end(),
                                      [](const Strip& strip) { return strip.is_full(); });
    full_strips_ += end - strips_.begin();
    strips_.erase(strips_.begin(), end);
    strips_.shrink_to_fit();
}

void Planes::or_into(Matrix& matrix) const {
    if (matrix.plane_bits() < plane_bits_) {
        Matrix unfolded(plane_bits_);
        or_into(unfolded);
        return matrix.merge(unfolded);
    }
    const size_t size = strip_width() / 64;
    const size_t end = full_strips_ + strips_.size();
    matrix.writable_plane(static_cast<unsigned>(end >> (plane_bits_ - strip_bits_)));
    uint64_t* words = matrix.writable_plane(0);
    words = std::fill_n(words, full_strips_ * size, UINT64_MAX);
    for (const Strip& strip : strips_) {
        strip.or_into(words);
        words += size;
    }
}

PlaneCounts Planes::counts() const {
    PlaneCounts counts{};
    for (size_t i = 0; i < full_strips_ + strips_.size(); ++i)
        counts[i >> (plane_bits_ - strip_bits_)] +=
            i < full_strips_ ? strip_width() : strips_[i - full_strips_].count();
    return counts;
}

size_t Planes::heap_bytes() const {
    size_t bytes = sizeof *this + strips_.capacity() * sizeof(Strip);
    for (const Strip& strip : strips_) bytes += strip.heap_bytes();
    return bytes;
}

}  // namespace gumbel
