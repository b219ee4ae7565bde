// Groups, and their contents as buffers that NumPy and Arrow can wrap.
#include <numeric>

#include "bindings/common.hpp"
#include "groups/sketches.hpp"
#include "sketch/estimate.hpp"
#include "sketch/union.hpp"

namespace gumbel {
namespace {

using Keys = const std::vector<Handle>&;

Numbers numbers_in(nb::handle data, size_t end = UINT32_MAX) {
    const Buffer buffer(data);
    Numbers numbers(buffer.size() / sizeof(uint32_t));
    for (size_t i = 0; i < numbers.size(); ++i) {
        numbers[i] = load<uint32_t>(buffer.data(), i);
        if (numbers[i] >= end) throw std::invalid_argument("there is no such group");
    }
    return numbers;
}

// The offsets and data of an Arrow large_binary array with one entry for each group. Unless a table
// `is_private`, only the GIL keeps other threads from changing it meanwhile.
std::pair<nb::bytes, nb::bytes> binary_array(const Numbers& groups, auto&& write,
                                             bool is_private = false) {
    std::vector<int64_t> offsets = {0};
    std::string data;
    for (const ReleasedIf released(is_private); const uint32_t group : groups) {
        write(group, data);
        offsets.push_back(static_cast<int64_t>(data.size()));
    }
    return {to_bytes(offsets), to_bytes(data)};
}

// Each small sketch's cells, and -1 for a dense one.
nb::bytes small_sizes(Sketches& self, nb::handle numbers) {
    std::vector<int32_t> sizes;
    for (const uint32_t group : numbers_in(numbers)) {
        const Cells& cells = self.at(group);
        sizes.push_back(cells.is_small() ? static_cast<int32_t>(cells.small().size()) : -1);
    }
    return to_bytes(sizes);
}

// Small sketches are left out.
auto figures_of_dense(Sketches& self, nb::handle numbers, double z, bool is_private) {
    const Numbers groups = numbers_in(numbers);
    Figures figures{std::ldexp(1, self.log2_buckets()), z};
    // In the order of their keys, sketches lie all over memory. Asking for several lets their
    // misses overlap.
    constexpr size_t run = 16;
    const ReleasedIf released(is_private);
    for (size_t i = 0; i < groups.size(); ++i) {
        for (size_t j = i; i % run == 0 && j < std::min(i + run, groups.size()); ++j)
            self.at(groups[j]).prefetch_planes();
        if (const Cells& cells = self.at(groups[i]); !cells.is_small())
            figures.add(cells.plane_counts());
    }
    return figures.rows;
}

// Returns the number of missing values in each column.
std::vector<size_t> add_rows(KeyIndex& index, Keys keys,
                             const std::vector<std::pair<Sketches*, Handle>>& columns,
                             size_t worker, bool counts_filled) {
    std::vector<size_t> missing;
    if (columns.empty()) return missing;
    const size_t rows = columns[0].second.column->size();
    for (const auto& [sketches, values] : columns)
        if (values.column->size() != rows)
            throw std::invalid_argument("the columns differ in length");
    const nb::gil_scoped_release released;
    Columns fields = unwrap(keys);
    const auto is_constant = [](const ColumnPtr& key) { return key->entry_count() == 1; };
    const bool is_one_group =
        keys.empty() || (rows > 1 && !is_plain && !counts_filled &&
                         std::all_of(fields.begin(), fields.end(), is_constant));
    for (ColumnPtr& field : fields)
        if (is_one_group) field = slice_column(field, 0, 1);
    const Numbers groups = index.numbers_of(fields, is_one_group ? 1 : rows);
    for (const auto& [sketches, handle] : columns) {
        ColumnPtr values = handle.column;
        if (counts_filled) {
            std::vector<uint64_t> hashes(rows);
            values->hash(0, rows, hashes.data());
            values = hashed_column(std::move(hashes));
            sketches->count_filled(keys.empty() ? Numbers() : groups, index.end(), *values);
        }
        missing.push_back(is_one_group
                              ? sketches->add_to_one(groups[0], index.end(), *values, worker)
                              : sketches->add(groups, index.end(), *values, worker));
    }
    return missing;
}

// None, an int or a str for each key, if all are one of those. With `as_text`, integers are
// spelled.
std::optional<nb::list> plain_keys(const KeyIndex& index, size_t field, nb::handle numbers,
                                   bool as_text) {
    nb::list keys;
    for (const uint32_t group : numbers_in(numbers, index.end())) {
        const std::string_view key = index.keys().at(field).at(group);
        nb::object object;
        if (kind_of(key) == Kind::missing) object = nb::none();
        if (kind_of(key) == Kind::integer) object = nb::int_(load<int64_t>(key.data() + 1));
        if (kind_of(key) == Kind::integer && as_text) object = nb::str(nb::handle(object));
        if (kind_of(key) == Kind::text && as_text)
            object = nb::steal(PyUnicode_DecodeUTF8(key.data() + 1, key.size() - 1, nullptr));
        if (!object.is_valid()) return PyErr_Clear(), std::nullopt;
        keys.append(object);
    }
    return keys;
}

// The first of the groups that has each value of one key, and for each group the place of its own
// value among those.
std::pair<nb::bytes, nb::bytes> distinct_keys(const KeyIndex& index, size_t field,
                                              nb::handle numbers) {
    Numbers groups = numbers_in(numbers, index.end()), firsts;
    const EncodedColumn& keys = index.keys().at(field);
    Slots known;
    for (uint32_t& group : groups) {
        const std::string_view key = keys.at(group);
        const uint64_t hash = XXH3_64bits(key.data(), key.size());
        if (known.find(hash) == Slots::vacant) {
            known.put(hash, static_cast<uint32_t>(firsts.size()));
            firsts.push_back(group);
        }
        group = known.find(hash);
    }
    return {to_bytes(firsts), to_bytes(groups)};
}

// For each seed among stored sketches: the first row that has it, and the fewest buckets.
std::vector<std::tuple<uint64_t, size_t, unsigned>> stored_settings(const Handle& sketches,
                                                                    size_t rows_before) {
    std::map<uint64_t, std::pair<size_t, unsigned>> by_seed;
    StoredSketches column(*sketches.column, rows_before);
    for (size_t row = 0; row < sketches.column->size(); ++row)
        column.open(row, [&](const Envelope& stored) {
            unsigned& fewest = by_seed.try_emplace(stored.seed, rows_before + row, max_log2_buckets)
                                   .first->second.second;
            fewest = std::min<unsigned>(fewest, stored.log2_buckets);
        });
    std::vector<std::tuple<uint64_t, size_t, unsigned>> settings;
    for (const auto& [seed, found] : by_seed)
        settings.emplace_back(seed, found.first, found.second);
    return settings;
}

void bind_index(nb::module_& module) {
    nb::class_<KeyIndex>(module, "KeyIndex")
        .def(nb::init<uint64_t, size_t, size_t>())
        .def("__len__", &KeyIndex::size)
        .def_prop_ro("end", &KeyIndex::end)
        .def("add", add_rows)
        .def("numbers", [](KeyIndex& self, Keys keys,
                           size_t rows) { return to_bytes(self.numbers_of(unwrap(keys), rows)); })
        .def("expect_room_for", [](const KeyIndex& self, Keys keys,
                                   size_t rows) { self.expect_room_for(unwrap(keys), rows); })
        .def("find", [](const KeyIndex& self,
                        Keys keys) { return self.find(self.hashes_of(unwrap(keys), 1)[0]); })
        .def("remove",
             [](KeyIndex& self, Keys keys) { self.remove(self.hashes_of(unwrap(keys), 1)[0]); })
        .def("all", [](const KeyIndex& self) { return to_bytes(self.all()); })
        .def("sorted", [](const KeyIndex& self) { return to_bytes(self.sorted()); })
        .def("key",
             [](const KeyIndex& self, size_t field, nb::handle numbers) {
                 const auto column = std::make_shared<EncodedColumn>(self.hasher());
                 for (const uint32_t group : numbers_in(numbers, self.end()))
                     column->append_from(self.keys().at(field), group);
                 // The format of nulls, which says nothing about a key's type.
                 return Handle{column, "n"};
             })
        .def("distinct", distinct_keys)
        .def("plain_keys", plain_keys)
        .def("encoded_keys", [](const KeyIndex& self, size_t field, nb::handle numbers) {
            return binary_array(numbers_in(numbers, self.end()),
                                [&](uint32_t group, std::string& data) {
                                    self.keys().at(field).encode(group, data);
                                });
        });
}

// Calls visit(group, rows) once for each of the groups, with the rows that name it.
void for_each_group(const Numbers& groups, auto&& visit) {
    Numbers rows(groups.size());
    std::iota(rows.begin(), rows.end(), 0u);
    if (!std::is_sorted(groups.begin(), groups.end()))
        std::stable_sort(rows.begin(), rows.end(),
                         [&](uint32_t a, uint32_t b) { return groups[a] < groups[b]; });
    for (size_t start = 0, end = 0; start < rows.size(); start = end) {
        while (end < rows.size() && groups[rows[end]] == groups[rows[start]]) ++end;
        visit(groups[rows[start]], std::span<const uint32_t>(&rows[start], end - start));
    }
}

bool is_empty(const Cells& cells) { return cells.is_small() && cells.small().size() == 0; }

void absorb(Sketches& self, nb::handle numbers, Sketches& source, nb::handle source_numbers) {
    if (source.log2_buckets() < self.log2_buckets())
        throw std::invalid_argument("the source has fewer buckets");
    const Numbers to = numbers_in(numbers), from = numbers_in(source_numbers);
    Union sources;
    for_each_group(to, [&](uint32_t group, std::span<const uint32_t> rows) {
        for (const uint32_t row : rows) {
            if (source.counts_filled()) {
                const uint64_t more = source.filled(from.at(row));
                self.filled(group) += more;
            }
            if (!source.has(from.at(row))) continue;
            Cells& target = self.at(group);
            if (rows.size() == 1 && is_empty(target)) return target.merge(source.at(from[row]));
            sources.add(source.at(from[row]), target);
        }
        if (self.has(group)) sources.finish(self.at(group));
    });
}

// With `chosen`, the rows of all other groups are passed over.
void absorb_stored(Sketches& self, nb::handle numbers, const Handle& stored, size_t rows_before,
                   uint64_t seed, nb::handle chosen) {
    const Numbers groups = numbers_in(numbers);
    if (groups.size() != stored.column->size())
        throw std::invalid_argument("the columns differ in length");
    const bool takes_all = chosen.is_none();
    std::vector<bool> is_chosen;
    for (const uint32_t group : takes_all ? Numbers() : numbers_in(chosen)) {
        if (group >= is_chosen.size()) is_chosen.resize(size_t{group} + 1);
        is_chosen[group] = true;
    }
    const nb::gil_scoped_release released;
    StoredSketches column(*stored.column, rows_before);
    Union sources;
    for_each_group(groups, [&](uint32_t group, std::span<const uint32_t> rows) {
        if (!takes_all && (group >= is_chosen.size() || !is_chosen[group])) return;
        Cells& target = self.at(group);
        for (const uint32_t row : rows)
            column.open(row, [&](const Envelope& source) {
                if (source.log2_buckets < self.log2_buckets() || source.seed != seed)
                    throw std::invalid_argument(
                        "a stored sketch has fewer buckets or another seed");
                if (rows.size() == 1 && is_empty(target) &&
                    source.log2_buckets == self.log2_buckets())
                    target = decode(source);
                else
                    sources.add(source, target);
            });
        sources.finish(target);
    });
}

}  // namespace

void bind_groups(nb::module_& module) {
    bind_index(module);
    module.attr("SHARDS") = Sketches::shard_count;
    nb::class_<Sketches>(module, "Sketches")
        .def("__init__",
             [](Sketches* self, unsigned log2_buckets) {
                 new (self) Sketches(checked_log2(log2_buckets));
             })
        .def("settle", &Sketches::settle, WithoutGil())
        .def("remove", &Sketches::remove)
        .def("filled",
             [](Sketches& self, nb::handle numbers) {
                 std::vector<uint64_t> counts;
                 for (const uint32_t group : numbers_in(numbers))
                     counts.push_back(self.filled(group));
                 return counts;
             })
        .def("add_filled",
             [](Sketches& self, nb::handle numbers, const std::vector<uint64_t>& counts) {
                 const Numbers groups = numbers_in(numbers);
                 for (size_t i = 0; i < counts.size(); ++i) self.filled(groups.at(i)) += counts[i];
             })
        .def("fill_from_lists",
             [](Sketches& self, nb::handle data, Keys handles) {
                 const Numbers lengths = numbers_in(data);
                 const Columns pieces = unwrap(handles);
                 const nb::gil_scoped_release released;
                 self.fill_from_lists(lengths, pieces);
             })
        .def("absorb", absorb)
        .def("absorb_stored", absorb_stored, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg("chosen") = nb::none())
        .def("among",
             [](Sketches& self, nb::handle numbers) {
                 Numbers groups = numbers_in(numbers);
                 std::erase_if(groups, [&](uint32_t group) { return !self.has(group); });
                 return to_bytes(groups);
             })
        .def("put",
             [](Sketches& self, uint32_t group, const State& source) {
                 if (source.cells.log2_buckets() != self.log2_buckets())
                     throw std::invalid_argument("the sketch has another size");
                 self.at(group) = Cells(source.cells);
             })
        .def("merge_into",
             [](Sketches& self, nb::handle numbers, State& target) {
                 if (target.cells.log2_buckets() != self.log2_buckets())
                     throw std::invalid_argument("the sketch has another size");
                 const Numbers groups = numbers_in(numbers);
                 if (groups.size() == 1) return target.cells.merge(self.at(groups[0]));
                 Tally tally(self.log2_buckets());
                 for (const uint32_t group : groups) tally.merge(self.at(group));
                 target.cells.merge(tally.result());
             })
        .def(
            "stored",
            [](Sketches& self, nb::handle numbers, uint64_t seed, bool is_private) {
                const auto write = [&](uint32_t group, std::string& data) {
                    encode(self.at(group), seed, data);
                };
                return binary_array(numbers_in(numbers), write, is_private);
            },
            nb::arg(), nb::arg(), nb::arg("is_private") = false)
        .def("small_sizes", small_sizes)
        .def("dense_figures", figures_of_dense, nb::arg(), nb::arg(),
             nb::arg("is_private") = false);
    module.def("stored_settings", stored_settings);
}

}  // namespace gumbel
