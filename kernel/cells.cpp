#include "cells.hpp"

namespace gumbel {

void Cells::merge(const Cells& other) {
    if (&other == this) return;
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

void Tally::insert(const uint64_t* hashes, size_t count) {
    size_t done = 0;
    if (!matrix_) {
        while (done < count && (hashes[done] == missing_hash ||
                                insert_small(cell_of(hashes[done], small_plane_bits))))
            ++done;
        if (done == count) return;
        become_dense();
    }
    matrix_->insert(hashes + done, count - done);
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

Cells Tally::result() const { return matrix_ ? Cells(*matrix_) : Cells(log2_buckets_, small_); }

void Tally::become_dense() {
    matrix_ = Cells(log2_buckets_, small_).to_matrix();
    small_ = SmallSet();
}

}  // namespace gumbel
