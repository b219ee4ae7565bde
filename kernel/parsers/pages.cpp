#include "parsers/pages.hpp"

#include <numeric>
#include <stdexcept>

#include "columns/arrow.hpp"
#include "parsers/text_column.hpp"

namespace gumbel {
namespace {

void expect(bool holds) {
    if (!holds) throw std::invalid_argument("a page is malformed");
}

// Up to eight bytes, with zeros past the end.
uint64_t word_at(std::string_view bytes, size_t at) {
    if (at + 8 <= bytes.size()) [[likely]]
        return load<uint64_t>(bytes.data() + at);
    uint64_t word = 0;
    bytes.copy(reinterpret_cast<char*>(&word), 8, at);
    return word;
}

void unpack(std::string_view bytes, size_t width, size_t count, uint32_t* numbers) {
    dispatch([=](auto) {
        const uint64_t mask = (uint64_t{1} << width) - 1;
        size_t i = 0;
        // Eight numbers take `width` whole bytes.
        for (size_t at = 0; i + 8 <= count && at + width + 8 <= bytes.size(); i += 8, at += width)
            for (size_t j = 0; j < 8; ++j)
                numbers[i + j] = static_cast<uint32_t>(
                    load<uint64_t>(bytes.data() + at + j * width / 8) >> j * width % 8 & mask);
        for (; i < count; ++i)
            numbers[i] =
                static_cast<uint32_t>(word_at(bytes, i * width / 8) >> i * width % 8 & mask);
    });
}

// Parquet's hybrid code: runs of one repeated number, and runs of bit-packed ones.
void read_runs(std::string_view bytes, size_t width, std::span<uint32_t> numbers) {
    expect(width <= 32);
    const uint64_t mask = (uint64_t{1} << width) - 1;
    const size_t count = numbers.size();
    for (size_t done = 0; done < count;) {
        uint64_t header = 0;
        for (unsigned shift = 0, more = 1; more; shift += 7, bytes.remove_prefix(1)) {
            expect(!bytes.empty() && shift < 35);
            header |= uint64_t{bytes[0] & 127u} << shift;
            more = bytes[0] & 128;
        }
        const bool is_packed = header & 1;
        const size_t size = std::min<uint64_t>((header >> 1) * (is_packed ? 8 : 1), count - done);
        const size_t used = ((is_packed ? size : 1) * width + 7) / 8;
        expect(size > 0 && used <= bytes.size());
        uint32_t* run = numbers.data() + done;
        if (is_packed) {
            unpack(bytes, width, size, run);
        } else {
            std::fill_n(run, size, static_cast<uint32_t>(word_at(bytes, 0) & mask));
        }
        bytes.remove_prefix(used);
        done += size;
    }
}

// With no value missing, the levels are one run of ones, if there are any.
bool all_present(std::string_view levels, size_t rows) {
    std::string run;
    size_t header = rows * 2;
    for (; header >= 128; header >>= 7) run.push_back(static_cast<char>(header | 128));
    run += {static_cast<char>(header), '\1'};
    return levels.empty() || levels == run;
}

// Sets the flags of a page's rows, and gives the number that are present. The flags, which are for
// `rows` rows in all, stay empty until a page has levels that must be read.
size_t read_levels(const ParquetPage& page, size_t start, size_t rows,
                   std::vector<uint32_t>& flags) {
    if (all_present(page.levels, page.rows)) return page.rows;
    flags.resize(rows, 1);
    const auto own = std::span(flags).subspan(start, page.rows);
    read_runs(page.levels, 1, own);
    return page.rows - std::count(own.begin(), own.end(), 0u);
}

// The texts stay where they lie, each after its length.
ColumnPtr plain_texts(std::span<const ParquetPage> pages, size_t rows, const Hasher& hasher) {
    std::vector<Text> texts(rows);
    std::vector<uint32_t> flags;
    for (size_t row = 0; const ParquetPage& page : pages) {
        const bool is_full = read_levels(page, row, rows, flags) == page.rows;
        const std::string_view values = page.values;
        size_t at = 0;
        for (const size_t end = row + page.rows; row < end; ++row) {
            if (!is_full && !flags[row]) continue;
            expect(at + 4 <= values.size());
            const size_t size = load<uint32_t>(values.data() + at);
            texts[row] = {values.data() + at + 4, size, at >= 12};
            at += 4 + size;
        }
        expect(at <= values.size());
    }
    return listed_texts(std::move(texts), hasher);
}

struct PageRows {
    // For each row, an index into the dictionary or among the values that are present.
    std::vector<uint32_t> places;
    std::vector<uint8_t> present;
    // The plain values of several pages, end to end.
    std::string joined;
};

}  // namespace

ColumnPtr page_column(std::span<const ParquetPage> pages, ColumnPtr dictionary,
                      std::string_view format, const Hasher& hasher) {
    size_t rows = 0;
    for (const ParquetPage& each : pages) rows += each.rows;
    if (!dictionary && format == "u") return plain_texts(pages, rows, hasher);
    const bool is_fixed = !dictionary, joins = is_fixed && pages.size() > 1;
    const size_t width = format == "i" || format == "f" || format == "tdD" ? 4 : 8;
    const auto page = std::make_shared<PageRows>();
    page->places.resize(is_fixed ? 0 : rows);
    page->joined.reserve(joins ? rows * width : 0);
    std::vector<uint32_t> flags;
    std::string_view values;
    size_t count = 0, done = 0;
    for (const ParquetPage& each : pages) {
        const size_t present = read_levels(each, done, rows, flags);
        if (is_fixed) {
            expect(present * width <= each.values.size());
            if (joins) page->joined.append(each.values, 0, present * width);
            values = joins ? std::string_view(page->joined) : each.values;
        } else if (present > 0) {
            expect(!each.values.empty());
            read_runs(each.values.substr(1), static_cast<uint8_t>(each.values[0]),
                      std::span(page->places).subspan(count, present));
        }
        count += present, done += each.rows;
    }
    if (is_fixed) {
        dictionary = fixed_column(format, values.data(), 0, count, {}, hasher);
        expect(dictionary != nullptr);
        if (count == rows) return owning(dictionary, page);
        page->places.resize(rows);
        std::iota(page->places.begin(), page->places.begin() + count, 0u);
    } else if (count > 0) {
        const uint32_t largest = dispatch([&](auto) {
            uint32_t found = 0;
            for (const uint32_t index : page->places) found = std::max(found, index);
            return found;
        });
        expect(largest < dictionary->size());
    }
    Validity validity;
    if (count < rows) {
        // Spreads the places out over the rows, from the last. A missing row gets place 0.
        page->present.resize(rows / 8 + 1);
        for (size_t row = rows, next = count; row-- > 0;) {
            next -= flags[row];
            page->places[row] = page->places[next] * flags[row];
            page->present[row / 8] |= static_cast<uint8_t>(flags[row] << row % 8);
        }
        validity.bits = page->present.data();
    }
    const uint32_t* places = page->places.data();
    // Timestamps are read quickest where they lie side by side.
    if (count == rows && format.starts_with("ts"))
        if (ColumnPtr ticks = dictionary->gathered({places, rows})) return ticks;
    const char* indices = reinterpret_cast<const char*>(places);
    return owning(take_column(dictionary, 'I', indices, 0, rows, validity), page);
}

}  // namespace gumbel
