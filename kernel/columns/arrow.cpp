// Arrow's strings and nested types, and the choice among all its types.
#include "columns/arrow.hpp"

#include "errors.hpp"
#include "parsers/text_column.hpp"

namespace gumbel {
namespace {

// Rows made of the values of `items` in a range that depends on the row.
class ListColumn final : public Column {
public:
    ListColumn(ColumnPtr items, size_t size, Validity validity, const Hasher& hasher,
               ItemRange range)
        : Column(size), items_(items), validity_(validity), hasher_(hasher), range_(range) {}

    void hash(size_t start, size_t count, uint64_t* hashes) const override {
        for (size_t i = 0; i < count; ++i)
            hashes[i] = validity_.has(start + i) ? hash_list(start + i) : missing_hash;
    }

private:
    uint64_t hash_list(size_t row) const {
        auto [next, end] = range_(row);
        if (end > items_->size()) throw std::invalid_argument("a list reaches past its items");
        uint64_t result = hasher_.empty_row(), items[hash_block];
        for (; next < end; next += hash_block) {
            const size_t count = std::min(hash_block, end - next);
            items_->hash(next, count, items);
            for (size_t i = 0; i < count; ++i) result = hasher_.extend_row(result, items[i]);
        }
        return result;
    }

    ColumnPtr items_;
    Validity validity_;
    Hasher hasher_;
    ItemRange range_;
};

// Rows that each stand for one row of another column: unions and run-end encoding.
class IndirectColumn final : public Column {
public:
    using Locate = std::function<std::pair<const Column*, size_t>(size_t)>;

    IndirectColumn(size_t size, Locate locate) : Column(size), locate_(std::move(locate)) {}

    void hash(size_t start, size_t count, uint64_t* hashes) const override {
        for (size_t i = 0; i < count; ++i) {
            const auto [source, row] = locate(start + i);
            hashes[i] = source->hash_at(row);
        }
    }

    void encode(size_t row, std::string& target) const override {
        const auto [source, source_row] = locate(row);
        source->encode(source_row, target);
    }

private:
    std::pair<const Column*, size_t> locate(size_t row) const {
        const auto found = locate_(row);
        if (!found.first || found.second >= found.first->size())
            throw std::invalid_argument("an Arrow array points outside its child");
        return found;
    }

    Locate locate_;
};

class ArrowImporter {
public:
    ArrowImporter(const ArrowSchema& schema, const ArrowArray& array, const Hasher& hasher)
        : schema_(schema),
          array_(array),
          hasher_(hasher),
          format_(schema.format),
          offset_(array.offset),
          size_(array.length) {}

    ColumnPtr column() const {
        const std::string_view extension = extension_name(schema_);
        if (extension == "arrow.uuid" || extension == "arrow.bool8") return fixed(extension);
        // Any other extension's storage may mean something else than it seems to.
        if (!extension.empty() && extension != "arrow.json" &&
            extension != "arrow.fixed_shape_tensor")
            refuse(extension);
        if (schema_.dictionary)
            return take_column(arrow_column(*schema_.dictionary, *array_.dictionary, hasher_),
                               format_[0], buffer(1), offset_, size_, validity());
        if (format_ == "u" || format_ == "z") return strings<int32_t>();
        if (format_ == "U" || format_ == "Z") return strings<int64_t>();
        if (format_ == "vu" || format_ == "vz") return string_views();
        if (format_ == "+l" || format_ == "+m") return lists<int32_t>();
        if (format_ == "+L") return lists<int64_t>();
        if (format_ == "+vl") return list_views<int32_t>();
        if (format_ == "+vL") return list_views<int64_t>();
        if (format_.starts_with("+w:")) return fixed_lists(std::stoul(schema_.format + 3));
        if (format_ == "+s") return structs();
        if (format_ == "+r") return runs();
        if (format_.starts_with("+u")) return unions(format_[2] == 'd');
        return fixed(format_);
    }

private:
    [[noreturn]] static void refuse(std::string_view type) {
        throw TypeError("cannot count values of the Arrow type '" + std::string(type) +
                        "'; cast them to text, numbers or timestamps");
    }

    // Producers may give a null pointer for a buffer of no bytes.
    const char* buffer(int64_t index) const {
        const void* address = index < array_.n_buffers ? array_.buffers[index] : nullptr;
        return address ? static_cast<const char*>(address) : "";
    }

    Validity validity() const {
        if (array_.null_count == 0 || array_.n_buffers == 0) return {};
        return {static_cast<const uint8_t*>(array_.buffers[0]), offset_};
    }

    ColumnPtr child(int64_t index) const {
        return arrow_column(*schema_.children[index], *array_.children[index], hasher_);
    }

    ColumnPtr fixed(std::string_view format) const {
        ColumnPtr column = fixed_column(format, buffer(1), offset_, size_, validity(), hasher_);
        if (!column) refuse(format);
        return column;
    }

    template <class Offset>
    ColumnPtr strings() const {
        const char *offsets = buffer(1) + offset_ * sizeof(Offset), *data = buffer(2);
        return text_column(size_, validity(), hasher_, [offsets, data](size_t row) {
            prefetch_after(offsets + row * sizeof(Offset));
            const size_t start = load<Offset>(offsets, row), end = load<Offset>(offsets, row + 1);
            return Text{data + start, end - start, end >= 16};
        });
    }

    // A view is a length, then up to 12 bytes or else a prefix, a buffer and an offset.
    ColumnPtr string_views() const {
        const char* views = buffer(1) + offset_ * 16;
        const void* const* buffers = array_.buffers + 2;
        return text_column(size_, {}, hasher_, [views, buffers, present = validity()](size_t row) {
            // The view of a null may point anywhere.
            if (!present.has(row)) return Text{};
            const char* view = views + row * 16;
            const size_t size = load<uint32_t>(view);
            if (size <= 12) return Text{view + 4, size, row > 0};
            const size_t offset = load<uint32_t>(view, 3);
            const auto* data = static_cast<const char*>(buffers[load<uint32_t>(view, 2)]);
            return Text{data + offset, size, offset + size >= 16};
        });
    }

    ColumnPtr lists_by(ItemRange range) const {
        return list_column(child(0), size_, validity(), hasher_, range);
    }

    template <class Offset>
    ColumnPtr lists() const {
        return lists_by([offsets = buffer(1), first = offset_](size_t row) {
            return std::pair<size_t, size_t>(load<Offset>(offsets, first + row),
                                             load<Offset>(offsets, first + row + 1));
        });
    }

    template <class Offset>
    ColumnPtr list_views() const {
        return lists_by([offsets = buffer(1), sizes = buffer(2), first = offset_](size_t row) {
            const size_t start = load<Offset>(offsets, first + row);
            return std::pair<size_t, size_t>(start, start + load<Offset>(sizes, first + row));
        });
    }

    ColumnPtr fixed_lists(size_t width) const {
        return lists_by([width, first = offset_](size_t row) {
            return std::pair((first + row) * width, (first + row + 1) * width);
        });
    }

    ColumnPtr structs() const {
        Columns fields;
        for (int64_t i = 0; i < array_.n_children; ++i) {
            try {
                fields.push_back(slice_column(child(i), offset_, size_));
            } catch (const TypeError& error) {
                const char* name = schema_.children[i]->name;
                throw TypeError("column '" + std::string(name ? name : "") + "': " + error.what());
            }
        }
        return row_column(std::move(fields), size_, validity(), hasher_);
    }

    ColumnPtr runs() const {
        const ArrowArray& source = *array_.children[0];
        const char width = schema_.children[0]->format[0];
        std::vector<size_t> ends;
        for (int64_t i = source.offset; i < source.offset + source.length; ++i)
            ends.push_back(width == 's'   ? load<int16_t>(source.buffers[1], i)
                           : width == 'i' ? load<int32_t>(source.buffers[1], i)
                                          : load<int64_t>(source.buffers[1], i));
        return std::make_shared<IndirectColumn>(
            size_, [ends = std::move(ends), values = child(1), first = offset_](size_t row) {
                const size_t run =
                    std::upper_bound(ends.begin(), ends.end(), first + row) - ends.begin();
                return std::pair(values.get(), run);
            });
    }

    ColumnPtr unions(bool is_dense) const {
        Columns by_code(256);
        const char* codes = schema_.format + 3;
        for (int64_t i = 0; i < array_.n_children; ++i) {
            char* end;
            by_code.at(std::strtoul(codes + 1, &end, 10)) = child(i);
            codes = end;
        }
        return std::make_shared<IndirectColumn>(
            size_, [by_code, is_dense, types = buffer(0), offsets = buffer(1),
                    first = offset_](size_t row) {
                const size_t at = is_dense ? load<uint32_t>(offsets, first + row) : first + row;
                return std::pair(by_code[load<uint8_t>(types, first + row)].get(), at);
            });
    }

    const ArrowSchema& schema_;
    const ArrowArray& array_;
    const Hasher& hasher_;
    std::string_view format_;
    size_t offset_, size_;
};

}  // namespace

ColumnPtr list_column(ColumnPtr items, size_t size, Validity validity, const Hasher& hasher,
                      ItemRange range) {
    return std::make_shared<ListColumn>(items, size, validity, hasher, range);
}

// Metadata is a count of pairs, then each key and value after its length.
std::string_view extension_name(const ArrowSchema& schema) {
    const char* at = schema.metadata;
    if (!at) return {};
    int32_t pairs = load<int32_t>(at);
    at += 4;
    const auto next = [&] {
        const std::string_view text(at + 4, load<int32_t>(at));
        at += 4 + text.size();
        return text;
    };
    while (pairs-- > 0) {
        const std::string_view key = next(), text = next();
        if (key == "ARROW:extension:name") return text;
    }
    return {};
}

ColumnPtr arrow_column(const ArrowSchema& schema, const ArrowArray& array, const Hasher& hasher) {
    return ArrowImporter(schema, array, hasher).column();
}

}  // namespace gumbel
