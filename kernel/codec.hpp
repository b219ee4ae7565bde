// Cells to stored bytes and back: see docs/format.md. One state has one encoding.
#pragma once

#include "cells.hpp"
#include "column.hpp"
#include "envelope.hpp"
#include "errors.hpp"

namespace gumbel {

void encode(const Cells& cells, uint64_t seed, std::string& target);

// Unseals the bytes of a Sketch, and refuses those of any other kind or an impossible size.
Envelope unseal_sketch(std::string_view bytes);
Cells decode(const Envelope& envelope);

// Calls visit(row, envelope) for a column of stored sketches; the envelope of a missing one is
// null.
void for_each_stored(const Column& sketches, size_t rows_before, auto&& visit) {
    std::string encoded;
    for (size_t row = 0; row < sketches.size(); ++row) {
        encoded.clear();
        sketches.encode(row, encoded);
        if (kind_of(encoded) == Kind::missing) {
            visit(row, nullptr);
            continue;
        }
        try {
            const Envelope envelope = unseal_sketch(std::string_view(encoded).substr(1));
            visit(row, &envelope);
        } catch (const FormatError& error) {
            throw FormatError("row " + std::to_string(rows_before + row + 1) + ": " + error.what());
        }
    }
}

}  // namespace gumbel
