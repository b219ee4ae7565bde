#include "sketch/cells.hpp"

namespace gumbel {

void Cells::insert_cells(const uint64_t* cells, size_t count) {
    const uint64_t* end = cells + count;
    if (is_small()) small_.expect(cells, count, small_limit(log2_buckets_));
    while (cells < end && is_small()) insert_cell(*cells++);
    // With this many, unpacking the planes and packing them again pays for itself.
    if (static_cast<size_t>(end - cells) >= small_limit(log2_buckets_) / 2) {
        Matrix matrix = to_matrix();
        for (; cells < end; ++cells)
            matrix.set(static_cast<unsigned>(*cells >> small_plane_bits), *cells);
        *this = Cells(matrix);
    }
    while (cells < end) insert_cell(*cells++);
}

void Cells::merge(const Cells& other) {
    if (&other == this) return;
    if (is_small() && small_.size() == 0 && other.log2_buckets_ == log2_buckets_) {
        *this = Cells(other);
        return;
    }
    if (other.is_small()) return other.small_.for_each([&](uint64_t cell) { insert_cell(cell); });
    Matrix matrix = to_matrix();
    other.or_into(matrix);
    *this = Cells(matrix);
}

void Cells::or_into(Matrix& matrix) const {
    if (planes_) return planes_->or_into(matrix);
    small_.for_each(
        [&](uint64_t cell) { matrix.set(static_cast<unsigned>(cell >> small_plane_bits), cell); });
}

Matrix Cells::to_matrix() const {
    Matrix matrix(plane_bits());
    or_into(matrix);
    return matrix;
}

PlaneCounts Cells::plane_counts() const {
    return planes_ ? planes_->counts() : Planes(to_matrix()).counts();
}

GUMBEL_NOINLINE void Tally::insert_while_small(uint64_t hash) {
    if (hash == missing_hash || insert_small(cell_of(hash, small_plane_bits))) return;
    become_dense();
    matrix_->insert(hash);
}

void Tally::insert(const uint64_t* hashes, size_t count) {
    uint64_t fresh[filter_block];
    for (; count && !matrix_; hashes += filter_block, count -= filter_block) {
        const size_t size = drop_recent(hashes, std::min(count, filter_block), fresh);
        for (size_t i = 0; i < size && !matrix_; ++i) {
            if (fresh[i] == missing_hash || insert_small(cell_of(fresh[i], small_plane_bits)))
                continue;
            become_dense();
            matrix_->insert(fresh + i, size - i);
        }
        if (count <= filter_block) return;
    }
    if (matrix_) matrix_->insert(hashes, count);
}

// A column of few distinct values is nearly all repeats. Looking each up in the small set would
// cost a missed branch; this finds most of them with none.
size_t Tally::drop_recent(const uint64_t* hashes, size_t count, uint64_t* fresh) {
    const size_t wanted = std::min<size_t>(std::bit_ceil(small_.size() + 1) * 16, 16384);
    if (recent_.size() < wanted && (count == filter_block || recent_.empty()))
        recent_.assign(wanted, missing_hash);
    uint64_t* recent = recent_.data();
    const size_t mask = recent_.size() - 1;
    size_t size = 0;
    for (size_t i = 0; i < count; ++i) {
        const uint64_t hash = fresh[size] = hashes[i];
        size += recent[hash & mask] != hash;
    }
    for (size_t i = 0; i < size; ++i) recent[fresh[i] & mask] = fresh[i];
    return size;
}

void Tally::merge(const Cells& cells) {
    if (!matrix_) {
        bool fits = cells.is_small();
        cells.small().for_each([&](uint64_t cell) { fits = fits && insert_small(cell); });
        if (fits) return;
        become_dense();
    }
    cells.or_into(*matrix_);
}

void Tally::merge(const Tally& other) {
    if (!other.matrix_) return merge(other.result());
    if (!matrix_) become_dense();
    matrix_->merge(*other.matrix_);
}

Cells Tally::result() const { return matrix_ ? Cells(*matrix_) : Cells(log2_buckets_, small_); }

void Tally::become_dense() {
    matrix_ = Cells(log2_buckets_, small_).to_matrix();
    small_ = SmallSet();
    recent_ = std::vector<uint64_t>();
}

}  // namespace gumbel
