// Groups, and their contents as buffers that NumPy and Arrow can wrap.
#include "../groups.hpp"

#include <map>

#include "../codec.hpp"
#include "common.hpp"

namespace gumbel {
namespace {

// `numbers` is a buffer of 32-bit group numbers.
void for_each_group(const Groups& groups, nb::handle numbers, auto&& visit) {
    const Buffer buffer(numbers);
    for (size_t i = 0; i < buffer.size() / sizeof(uint32_t); ++i) {
        const uint32_t group = load<uint32_t>(buffer.data(), i);
        visit(group, groups.cells(group));
    }
}

// The offsets and data of an Arrow large_binary array with one entry for each group.
std::pair<nb::bytes, nb::bytes> binary_array(const Groups& groups, nb::handle numbers,
                                             auto&& write) {
    std::vector<int64_t> offsets = {0};
    std::string data;
    for_each_group(groups, numbers, [&](uint32_t group, const Cells& cells) {
        write(group, cells, data);
        offsets.push_back(static_cast<int64_t>(data.size()));
    });
    return {to_bytes(offsets), to_bytes(data)};
}

Handle copy_of_key(const Groups& groups, size_t index) {
    return {std::make_shared<EncodedColumn>(groups.keys().at(index))};
}

// For each seed among stored sketches: the first row that has it, and the fewest buckets.
std::vector<std::tuple<uint64_t, size_t, unsigned>> stored_settings(const Handle& sketches,
                                                                    size_t rows_before) {
    std::map<uint64_t, std::pair<size_t, unsigned>> by_seed;
    for_each_stored(*sketches.column, rows_before, [&](size_t row, const Envelope* stored) {
        if (!stored) return;
        unsigned& fewest = by_seed.try_emplace(stored->seed, rows_before + row, max_log2_buckets)
                               .first->second.second;
        fewest = std::min<unsigned>(fewest, stored->log2_buckets);
    });
    std::vector<std::tuple<uint64_t, size_t, unsigned>> settings;
    for (const auto& [seed, found] : by_seed)
        settings.emplace_back(seed, found.first, found.second);
    return settings;
}

}  // namespace

void bind_groups(nb::module_& module) {
    using Keys = const std::vector<Handle>&;
    nb::class_<Groups>(module, "Groups")
        .def("__init__",
             [](Groups* self, unsigned log2_buckets, uint64_t seed, size_t keys, size_t limit) {
                 new (self) Groups(checked_log2(log2_buckets), seed, keys, limit);
             })
        .def("__len__", &Groups::size)
        .def("add",
             [](Groups& self, Keys keys, const Handle& values) {
                 const Columns columns = unwrap(keys);
                 const nb::gil_scoped_release released;
                 self.add(columns, *values.column);
             })
        .def("absorb", [](Groups& self, Keys keys,
                          const Groups& source) { self.absorb(unwrap(keys), source); })
        .def("absorb_stored",
             [](Groups& self, Keys keys, const Handle& sketches, size_t rows_before) {
                 self.absorb_stored(unwrap(keys), *sketches.column, rows_before);
             })
        .def("merge", &Groups::merge)
        .def("find", [](const Groups& self, Keys keys) { return self.find(unwrap(keys)); })
        .def("merge_group_into",
             [](const Groups& self, size_t group, State& target) {
                 if (target.cells.log2_buckets() > self.log2_buckets())
                     throw std::invalid_argument("the target has more buckets");
                 target.cells.merge(self.cells(group));
             })
        .def("total",
             [](const Groups& self) {
                 Tally tally(self.log2_buckets());
                 for (size_t group = 0; group < self.size(); ++group)
                     tally.merge(self.cells(group));
                 return tally;
             })
        .def("key", copy_of_key)
        .def("sorted", [](const Groups& self) { return to_bytes(sorted_groups(self)); })
        .def("encoded_keys",
             [](const Groups& self, size_t index, nb::handle numbers) {
                 const EncodedColumn& key = self.keys().at(index);
                 return binary_array(self, numbers,
                                     [&](uint32_t group, const Cells&, std::string& data) {
                                         key.encode(group, data);
                                     });
             })
        .def("stored",
             [](const Groups& self, nb::handle numbers) {
                 return binary_array(self, numbers,
                                     [&](uint32_t, const Cells& cells, std::string& data) {
                                         encode(cells, self.seed(), data);
                                     });
             })
        .def("small_sizes",
             [](const Groups& self, nb::handle numbers) {
                 std::vector<int32_t> sizes;
                 for_each_group(self, numbers, [&](uint32_t, const Cells& cells) {
                     sizes.push_back(cells.is_small() ? static_cast<int32_t>(cells.small().size())
                                                      : -1);
                 });
                 return to_bytes(sizes);
             })
        .def("plane_counts", [](const Groups& self, nb::handle numbers) {
            std::vector<PlaneCounts> counts;
            for_each_group(self, numbers, [&](uint32_t, const Cells& cells) {
                counts.push_back(cells.plane_counts());
            });
            return to_bytes(counts);
        });
    module.def("stored_settings", stored_settings);
}

}  // namespace gumbel
