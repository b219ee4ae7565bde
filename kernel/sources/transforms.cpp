#include "sources/transforms.hpp"

#include "errors.hpp"
#include "values/values.hpp"

namespace gumbel {
namespace {

class WithoutColumn final : public Column {
public:
    WithoutColumn(ColumnPtr source, std::vector<uint64_t> dropped)
        : Column(source->size()), source_(std::move(source)), dropped_(std::move(dropped)) {}

    void hash(size_t start, size_t count, uint64_t* hashes) const override {
        source_->hash(start, count, hashes);
        for (const uint64_t dropped : dropped_)
            dispatch([=](auto) {
                for (size_t i = 0; i < count; ++i)
                    hashes[i] = hashes[i] == dropped ? missing_hash : hashes[i];
            });
    }

    void encode(size_t row, std::string& target) const override {
        if (hash_at(row) == missing_hash)
            value::missing(Encoder{target});
        else
            source_->encode(row, target);
    }

private:
    ColumnPtr source_;
    std::vector<uint64_t> dropped_;
};

bool is_well_formed(std::string_view key) {
    if (key.empty()) return false;
    switch (kind_of(key)) {
        case Kind::missing: return key.size() == 1;
        case Kind::text:
        case Kind::decimal: return true;
        case Kind::integer:
        case Kind::large_integer:
        case Kind::real: return key.size() == 9;
        case Kind::timestamp:
        case Kind::time:
        case Kind::duration: return key.size() == 17;
        default: return false;
    }
}

// The ASCII characters that Python's str.strip removes.
bool is_space(char c) { return (c >= '\t' && c <= '\r') || (c >= 0x1C && c <= ' '); }

}  // namespace

ColumnPtr without_column(ColumnPtr source, std::vector<uint64_t> hashes) {
    return std::make_shared<WithoutColumn>(std::move(source), std::move(hashes));
}

ColumnPtr cleaned_column(const Column& source, bool trim, bool ignore_case, const Hasher& hasher,
                         const std::function<std::string(std::string_view)>& beyond_ascii) {
    return rewritten_column(source, hasher, [&](std::string& encoded, const Encoder& out) {
        char *begin = encoded.data() + 1, *end = encoded.data() + encoded.size();
        if (kind_of(encoded) != Kind::text) return out(kind_of(encoded), begin, end - begin);
        char all_bits = 0;
        for (const char c : encoded) all_bits |= c;
        if (all_bits & 0x80) {
            const std::string cleaned = beyond_ascii({begin, end});
            return value::text(cleaned.data(), cleaned.size(), out);
        }
        while (trim && begin < end && is_space(*begin)) ++begin;
        while (trim && begin < end && is_space(end[-1])) --end;
        if (ignore_case)
            for (char* c = begin; c < end; ++c) *c += *c >= 'A' && *c <= 'Z' ? 'a' - 'A' : 0;
        return value::text(begin, end - begin, out);
    });
}

ColumnPtr decoded_column(const Column& source, const Hasher& hasher) {
    return rewritten_column(source, hasher, [](std::string_view encoded, const Encoder& out) {
        const std::string_view key = encoded.substr(1);
        if (kind_of(encoded) != Kind::text || !is_well_formed(key))
            throw FormatError("a stored key is damaged");
        out(kind_of(key), key.data() + 1, key.size() - 1);
    });
}

unsigned kinds_in(const Column& source) {
    unsigned kinds = 0;
    std::string encoded;
    for (size_t row = 0; row < source.size(); ++row) {
        encoded.clear();
        source.encode(row, encoded);
        kinds |= 1u << static_cast<unsigned>(kind_of(encoded));
    }
    return kinds;
}

}  // namespace gumbel
