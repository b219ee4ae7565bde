// The header and checksum around every stored sketch: see docs/format.md.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace gumbel {

constexpr std::string_view magic = "\x89GSK";
constexpr uint8_t format_version = 1, first_paper_kind = 16;

struct Envelope {
    uint8_t kind;
    uint8_t log2_buckets;
    uint64_t seed;
    std::string_view body;
};

void seal(const Envelope& envelope, std::string& target);
Envelope unseal(std::string_view bytes);

}  // namespace gumbel
