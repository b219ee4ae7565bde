#include "sketch/codec.hpp"

#include <utility>

#include "sketch/bits.hpp"

namespace gumbel {
namespace {

constexpr uint8_t small_kind = 0, dense_kind = 1;

// The bits that a plane lists are its rarer ones; at a tie, the set ones.
struct ListedBits {
    uint64_t count;
    bool is_of_unset;
};

ListedBits listing_of(uint64_t set, uint64_t size) {
    return set > size / 2 ? ListedBits{size - set, true} : ListedBits{set, false};
}

// The codes of the shortest gaps, worked out once for a plane that has many.
struct CommonGaps {
    CommonGaps(const Golomb& code, uint64_t count)
        : size(count < 128 || code.divisor > 32 ? 0 : std::min(16 * code.divisor, 128u)) {
        for (uint32_t gap = 0; gap < size; ++gap) {
            const uint32_t zeros = gap / code.divisor;
            const Code rest = code.remainder(gap % code.divisor);
            codes[gap] = {(rest.bits << 1 | 1) << zeros, zeros + 1 + rest.size};
        }
    }

    uint32_t size;
    Code codes[128];
};

// for_each_listed(plane, is_of_unset, visit) must visit the plane's listed positions in order.
// The planes from `end` on are known to be empty.
std::string write_planes(const PlaneCounts& counts, unsigned plane_bits, auto for_each_listed,
                         unsigned end = plane_count) {
    const uint64_t size = uint64_t{1} << plane_bits;
    unsigned first = 0;
    while (end > 0 && counts[end - 1] == 0) --end;
    while (first < end && counts[first] == size) ++first;

    uint64_t most_bits = 16;
    for (unsigned plane = first; plane < end; ++plane) {
        const uint64_t count = listing_of(counts[plane], size).count;
        // The quotients add up to less than 3 (count + 1).
        most_bits += 96 + (count + 1) * (plane_bits + 6 - std::bit_width(count));
    }
    std::string body(most_bits / 8 + 16, '\0');
    const char* body_end = dispatch([&](auto) {
        BitWriter writer(body.data());
        writer.write(first, 8);
        writer.write(end - first, 8);
        uint64_t previous = 0;
        for (unsigned plane = first; plane < end; ++plane) {
            const ListedBits listing = listing_of(counts[plane], size);
            writer.write(listing.is_of_unset, 1);
            writer.write_count(listing.count, std::exchange(previous, listing.count));
            if (listing.count == 0) continue;
            const Golomb code(size, listing.count);
            const CommonGaps common(code, listing.count);
            uint64_t next = 0;
            for_each_listed(plane, listing.is_of_unset, [&](uint64_t position) {
                const auto gap = static_cast<uint32_t>(position - next);
                if (gap < common.size) [[likely]]
                    writer.write(common.codes[gap].bits, common.codes[gap].size);
                else
                    writer.write_golomb(gap, code);
                next = position + 1;
            });
        }
        return writer.end();
    });
    body.resize(body_end - body.data());
    return body;
}

std::string write_small(const SmallSet& small) {
    std::vector<uint64_t> cells;
    cells.reserve(small.size());
    PlaneCounts counts{};
    small.for_each([&](uint64_t cell) {
        cells.push_back(cell);
        ++counts[cell >> small_plane_bits];
    });
    std::sort(cells.begin(), cells.end());
    const uint64_t* next = cells.data();
    return write_planes(
        counts, small_plane_bits,
        [&](unsigned plane, bool, auto visit) {
            for (uint32_t i = 0; i < counts[plane]; ++i)
                visit(*next++ & low_bits(small_plane_bits));
        },
        cells.empty() ? 0 : static_cast<unsigned>(cells.back() >> small_plane_bits) + 1);
}

std::string write_dense(const Cells& cells) {
    const Matrix matrix = cells.to_matrix();
    return write_planes(cells.plane_counts(), cells.plane_bits(),
                        [&](unsigned plane, bool is_of_unset, auto visit) {
                            for_each_bit(matrix.plane(plane), matrix.plane_words(),
                                         is_of_unset ? UINT64_MAX : 0, visit);
                        });
}

// A small sketch's planes have a few cells each, and a division for each plane would show.
Golomb code_for(unsigned plane_bits, uint64_t count) {
    static constexpr auto of_small = []<size_t... counts>(std::index_sequence<counts...>) {
        return std::array{Golomb(uint64_t{1} << small_plane_bits, counts)...};
    }(std::make_index_sequence<32>());
    if (plane_bits == small_plane_bits && count < of_small.size()) return of_small[count];
    return Golomb(uint64_t{1} << plane_bits, count);
}

// open_plane(plane, listing) returns the function that is to take the plane's listed positions.
void read_planes(std::string_view body, unsigned plane_bits, auto open_plane) {
    dispatch([&](auto) {
        const uint64_t size = uint64_t{1} << plane_bits;
        BitReader reader(body);
        const auto first = static_cast<unsigned>(reader.read(8));
        const auto end = static_cast<unsigned>(first + reader.read(8));
        if (end > plane_count) damaged("it has too many planes");
        for (unsigned plane = 0; plane < first; ++plane) open_plane(plane, ListedBits{0, true});
        uint64_t count = 0;
        for (unsigned plane = first; plane < end; ++plane) {
            const bool is_of_unset = reader.read(1);
            count = reader.read_count(count);
            if (count + is_of_unset > size / 2) damaged("a plane lists its commoner bits");
            if (count == 0 && plane == (is_of_unset ? first : end - 1))
                damaged("it lists a plane that should be left out");
            auto take = open_plane(plane, ListedBits{count, is_of_unset});
            if (count == 0) continue;
            const Golomb code = code_for(plane_bits, count);
            for (uint64_t i = 0, next = 0; i < count; ++i) {
                next += reader.read_golomb(code);
                if (next >= size) damaged("a cell lies outside its plane");
                take(next++);
            }
        }
        reader.expect_end();
    });
}

bool is_all_reachable(unsigned plane, unsigned plane_bits) {
    return (last_hash[std::min(plane, top_level)] - last_hash_below(plane)) >> (plane_bits + 2);
}

void expect_reachable(unsigned plane, uint64_t position, unsigned plane_bits) {
    if (!is_reachable(plane, position, plane_bits)) damaged("it has a cell that no hash reaches");
}

}  // namespace

void encode(const Cells& cells, uint64_t seed, std::string& target) {
    const std::string body = cells.is_small() ? write_small(cells.small()) : write_dense(cells);
    const auto log2_buckets = static_cast<uint8_t>(cells.log2_buckets());
    seal({cells.is_small() ? small_kind : dense_kind, log2_buckets, seed, body}, target);
}

bool is_blank(std::string_view bytes) {
    static const std::string blank = [] {
        std::string stored;
        encode(Cells(default_log2_buckets), 0, stored);
        return stored;
    }();
    return bytes == blank;
}

Envelope unseal_sketch(std::string_view bytes) {
    const Envelope envelope = unseal(bytes);
    if (envelope.kind >= first_paper_kind)
        throw FormatError(
            "these bytes hold one of the algorithms in gumbel_sketch.paper, not a Sketch");
    if (envelope.kind > dense_kind) damaged("its kind is unknown");
    if (envelope.log2_buckets < min_log2_buckets || envelope.log2_buckets > max_log2_buckets)
        damaged("its number of buckets is out of range");
    return envelope;
}

bool is_small(const Envelope& envelope) { return envelope.kind == small_kind; }

void decode_small(const Envelope& envelope, std::vector<uint64_t>& cells) {
    const size_t limit = cells.size() + small_limit(envelope.log2_buckets);
    read_planes(envelope.body, small_plane_bits, [&](unsigned plane, ListedBits listing) {
        if (listing.is_of_unset || cells.size() + listing.count > limit)
            damaged("it has too many cells for a small sketch");
        return [&cells, plane,
                is_sure = is_all_reachable(plane, small_plane_bits)](uint64_t position) {
            if (!is_sure) expect_reachable(plane, position, small_plane_bits);
            cells.push_back(cell_at(plane, position, small_plane_bits));
        };
    });
}

Matrix decode_dense(const Envelope& envelope) {
    const unsigned plane_bits = envelope.log2_buckets - 2u;
    Matrix matrix(plane_bits);
    bool is_empty = true;
    read_planes(envelope.body, plane_bits, [&](unsigned plane, ListedBits listing) {
        is_empty = false;
        uint64_t* words = matrix.writable_plane(plane);
        if (listing.is_of_unset) std::fill_n(words, matrix.plane_words(), UINT64_MAX);
        return
            [words](uint64_t position) { words[position >> 6] ^= uint64_t{1} << (position & 63); };
    });
    if (is_empty) damaged("it is marked dense but has no cells");
    for (unsigned plane = 0; plane < matrix.planes(); ++plane) {
        if (is_all_reachable(plane, plane_bits)) continue;
        for_each_bit(matrix.plane(plane), matrix.plane_words(), 0,
                     [&](uint64_t position) { expect_reachable(plane, position, plane_bits); });
    }
    return matrix;
}

Cells decode(const Envelope& envelope) {
    if (!is_small(envelope)) return Cells(decode_dense(envelope));
    std::vector<uint64_t> cells;
    cells.reserve(envelope.body.size() / 2);
    decode_small(envelope, cells);
    SmallSet small;
    small.reserve(cells.size());
    for (const uint64_t cell : cells) small.insert(cell, cells.size());
    return Cells(envelope.log2_buckets, std::move(small));
}

}  // namespace gumbel
