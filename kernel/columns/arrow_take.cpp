// Dictionary-encoded columns. Only entries that some row uses reach a sketch.
#include <span>
#include <stdexcept>

#include "columns/arrow.hpp"
#include "errors.hpp"

namespace gumbel {
namespace {

class DictionaryColumn final : public Column {
public:
    explicit DictionaryColumn(ColumnPtr source)
        : Column(source->size()), source_(std::move(source)), hashes_(size_) {
        source_->hash(0, size_, hashes_.data());
    }

    const std::vector<uint64_t>& hashes() const { return hashes_; }
    void hash(size_t start, size_t count, uint64_t* hashes) const override {
        std::copy_n(hashes_.data() + start, count, hashes);
    }
    void encode(size_t row, std::string& target) const override { source_->encode(row, target); }
    void view(size_t start, size_t count, Values& target, size_t at) const override {
        source_->view(start, count, target, at);
    }
    ColumnPtr gathered(Picks picks) const override { return source_->gathered(picks); }

private:
    ColumnPtr source_;
    std::vector<uint64_t> hashes_;
};

template <class Index>
class TakeColumn final : public Column {
public:
    TakeColumn(ColumnPtr source, const char* indices, size_t offset, size_t size, Validity validity)
        : Column(size),
          source_(std::move(source)),
          indices_(indices + offset * sizeof(Index)),
          validity_(validity) {
        // Many short batches may share one long dictionary; hashing it for each would be quadratic.
        if (source_->size() <= 2 * size) source_ = dictionary_column(source_);
        if (const auto* hashed = dynamic_cast<const DictionaryColumn*>(source_.get()))
            hashes_ = hashed->hashes();
    }

    void hash(size_t start, size_t count, uint64_t* hashes) const override {
        const uint64_t* known = hashes_.data();
        const size_t known_size = hashes_.size();
        const char* indices = indices_ + start * sizeof(Index);
        for (size_t i = 0; i < count; ++i) {
            const auto index = static_cast<size_t>(load<Index>(indices, i));
            if (index < known_size) [[likely]]
                hashes[i] = known[index];
            else
                hashes[i] = validity_.has(start + i) ? source_->hash_at(checked_index(start + i))
                                                     : missing_hash;
        }
        validity_.blank(start, count, hashes);
    }

    void encode(size_t row, std::string& target) const override {
        if (validity_.has(row))
            source_->encode(checked_index(row), target);
        else
            target.push_back(static_cast<char>(Kind::missing));
    }

    void view(size_t start, size_t count, Values& target, size_t at) const override {
        for (size_t i = 0; i < count; ++i) {
            if (validity_.has(start + i))
                source_->view(checked_index(start + i), 1, target, at + i);
            else
                target.items[at + i] = {};
        }
    }

    ColumnPtr gathered(Picks picks) const override {
        const auto own = std::make_shared<Gathered>(indices_, sizeof(Index), validity_, picks);
        const char* indices = own->bytes.get();
        return owning(shared(new TakeColumn(source_, indices, 0, picks.count, own->validity)), own);
    }

    // The last entry is that of the missing rows.
    size_t entry_count() const override { return source_->size() + 1; }
    void entries(size_t start, size_t count, uint32_t* entries) const override {
        const size_t size = source_->size();
        const char* indices = indices_ + start * sizeof(Index);
        const auto largest = dispatch([=](auto) {
            std::make_unsigned_t<Index> found = 0;
            for (size_t i = 0; i < count; ++i) {
                const auto index = load<decltype(found)>(indices, i);
                entries[i] = static_cast<uint32_t>(index);
                found = std::max(found, index);
            }
            return found;
        });
        if (!validity_.bits && static_cast<size_t>(static_cast<Index>(largest)) < size) return;
        for (size_t i = 0; i < count; ++i)
            entries[i] =
                static_cast<uint32_t>(validity_.has(start + i) ? checked_index(start + i) : size);
    }

private:
    size_t checked_index(size_t row) const {
        const auto index = static_cast<size_t>(load<Index>(indices_, row));
        if (index >= source_->size())
            throw std::invalid_argument("the dictionary index at position " + std::to_string(row) +
                                        " lies outside its dictionary");
        return index;
    }

    ColumnPtr source_;
    const char* indices_;
    Validity validity_;
    std::span<const uint64_t> hashes_;
};

}  // namespace

ColumnPtr dictionary_column(ColumnPtr source) {
    if (dynamic_cast<const DictionaryColumn*>(source.get())) return source;
    return std::make_shared<DictionaryColumn>(std::move(source));
}

ColumnPtr take_column(ColumnPtr source, char format, const char* indices, size_t offset,
                      size_t size, Validity validity) {
    const auto of = [&]<class Index>(Index) -> ColumnPtr {
        return shared(new TakeColumn<Index>(source, indices, offset, size, validity));
    };
    switch (format) {
        case 'c': return of(int8_t{});
        case 'C': return of(uint8_t{});
        case 's': return of(int16_t{});
        case 'S': return of(uint16_t{});
        case 'i': return of(int32_t{});
        case 'I': return of(uint32_t{});
        case 'l':
        case 'L': return of(uint64_t{});
        default: throw TypeError("dictionary indices must be integers");
    }
}

}  // namespace gumbel
