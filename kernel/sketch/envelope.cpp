#include "sketch/envelope.hpp"

#include <array>

#include "sketch/bits.hpp"

namespace gumbel {
namespace {

// crc_steps[n][b] is the remainder of byte b followed by n zero bytes.
constexpr auto crc_steps = [] {
    std::array<std::array<uint32_t, 256>, 8> steps{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
        uint32_t crc = byte;
        for (auto& step : steps) {
            for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
            step[byte] = crc;
        }
    }
    return steps;
}();

// zlib's CRC-32. It is here, not in Python, because a million groups each need one.
uint32_t crc32(std::string_view bytes) {
    uint32_t crc = UINT32_MAX;
    for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
        const uint64_t word = load<uint64_t>(bytes.data()) ^ crc;
        crc = 0;
        for (int i = 0; i < 8; ++i) crc ^= crc_steps[7 - i][word >> (8 * i) & 255];
    }
    for (const char byte : bytes) crc = crc >> 8 ^ crc_steps[0][(crc ^ byte) & 255];
    return ~crc;
}

uint64_t read_seed(std::string_view& bytes) {
    uint64_t seed = 0;
    for (unsigned shift = 0; !bytes.empty(); shift += 7) {
        const auto byte = static_cast<uint8_t>(bytes.front());
        bytes.remove_prefix(1);
        if ((shift == 63 && byte > 1) || (shift > 0 && byte == 0)) break;
        seed |= uint64_t{byte & 127u} << shift;
        if (byte < 128) return seed;
    }
    damaged("its seed is malformed");
}

}  // namespace

void seal(const Envelope& envelope, std::string& target) {
    const size_t start = target.size();
    target.append(magic);
    target.push_back(format_version);
    target.push_back(static_cast<char>(envelope.kind));
    target.push_back(static_cast<char>(envelope.log2_buckets));
    uint64_t seed = envelope.seed;
    for (; seed >= 128; seed >>= 7) target.push_back(static_cast<char>(seed | 128));
    target.push_back(static_cast<char>(seed));
    target.append(envelope.body);
    const uint32_t crc = crc32(std::string_view(target).substr(start));
    target.append(reinterpret_cast<const char*>(&crc), sizeof crc);
}

Envelope unseal(std::string_view bytes) {
    if (!bytes.starts_with(magic))
        throw FormatError("this is not a stored sketch: it does not begin with \\x89GSK");
    // The version comes first, since a later one may place its checksum elsewhere.
    if (bytes.size() > 4 && static_cast<uint8_t>(bytes[4]) > format_version)
        throw FormatError("the sketch has format version " +
                          std::to_string(static_cast<uint8_t>(bytes[4])) +
                          ", newer than this release reads (" + std::to_string(format_version) +
                          "); upgrade gumbel-sketch");
    if (bytes.size() < 12) damaged("it ends too early");
    const std::string_view checked = bytes.substr(0, bytes.size() - 4);
    if (crc32(checked) != load<uint32_t>(checked.data() + checked.size()))
        damaged("its checksum does not match, so it was cut short, extended or altered");
    if (bytes[4] == 0) damaged("there is no format version 0");
    std::string_view rest = checked.substr(7);
    const uint64_t seed = read_seed(rest);
    return {static_cast<uint8_t>(bytes[5]), static_cast<uint8_t>(bytes[6]), seed, rest};
}

}  // namespace gumbel
