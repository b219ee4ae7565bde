// The order in which groups are listed. It depends on the keys alone, not on their source.
#include <compare>
#include <tuple>

#include "groups/key_index.hpp"

namespace gumbel {
namespace {

// A key's place as far as 64 bits can tell.
struct Rank {
    uint8_t family;
    uint64_t prefix;

    auto operator<=>(const Rank&) const = default;
};

uint64_t ordered_bits(double number) {
    const auto bits = std::bit_cast<uint64_t>(number);
    return bits >> 63 ? ~bits : bits | uint64_t{1} << 63;
}

Rank rank_of(std::string_view key) {
    const std::string_view bytes = key.substr(1);
    switch (kind_of(key)) {
        case Kind::missing: return {255, 0};
        case Kind::integer:
            return {0, ordered_bits(static_cast<double>(load<int64_t>(bytes.data())))};
        case Kind::large_integer:
            return {0, ordered_bits(static_cast<double>(load<uint64_t>(bytes.data())))};
        case Kind::real: return {0, ordered_bits(load<double>(bytes.data()))};
        case Kind::decimal:
            return {0, ordered_bits(std::strtod(std::string(bytes).c_str(), nullptr))};
        case Kind::text: {
            uint64_t prefix = 0;
            for (size_t i = 0; i < 8; ++i)
                prefix = prefix << 8 | (i < bytes.size() ? static_cast<uint8_t>(bytes[i]) : 0);
            return {1, prefix};
        }
        default:
            return {static_cast<uint8_t>(key[0]), load<uint64_t>(bytes.data()) ^ uint64_t{1} << 63};
    }
}

std::strong_ordering compare(std::string_view a, std::string_view b) {
    if (const auto order = std::tuple(rank_of(a), a[0]) <=> std::tuple(rank_of(b), b[0]);
        order != 0)
        return order;
    switch (kind_of(a)) {
        case Kind::integer: return load<int64_t>(a.data() + 1) <=> load<int64_t>(b.data() + 1);
        // The last eight bytes are the whole number, or a time's attoseconds.
        case Kind::large_integer:
        case Kind::timestamp:
        case Kind::time:
        case Kind::duration:
            return load<uint64_t>(a.data() + a.size() - 8) <=>
                   load<uint64_t>(b.data() + b.size() - 8);
        default: return a.compare(b) <=> 0;
    }
}

}  // namespace

Numbers KeyIndex::sorted() const {
    Numbers order = all();
    std::vector<std::pair<Rank, uint32_t>> entries;
    entries.reserve(order.size());
    for (const uint32_t group : order)
        entries.emplace_back(keys_.empty() ? Rank{} : rank_of(keys_[0].at(group)), group);
    const auto is_before = [&](const auto& a, const auto& b) {
        if (a.first != b.first) return a.first < b.first;
        for (const EncodedColumn& key : keys_) {
            const std::string_view left = key.at(a.second), right = key.at(b.second);
            if (left != right) return compare(left, right) < 0;
        }
        return false;
    };
    // Keys from a stored table come in order, with perhaps a few new ones after them.
    const auto rest = std::is_sorted_until(entries.begin(), entries.end(), is_before);
    std::sort(rest, entries.end(), is_before);
    std::inplace_merge(entries.begin(), rest, entries.end(), is_before);
    for (size_t i = 0; i < order.size(); ++i) order[i] = entries[i].second;
    return order;
}

}  // namespace gumbel
