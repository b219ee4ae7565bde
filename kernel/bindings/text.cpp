// The text scanner.
#include "sources/text.hpp"

#include "bindings/common.hpp"

namespace gumbel {
namespace {

// Runs work(text) on a Python buffer, without the GIL.
auto with_text(nb::handle data, auto&& work) {
    const Buffer buffer(data);
    const nb::gil_scoped_release released;
    return work(buffer.bytes());
}

Split split_block(nb::handle data, size_t start, const Dialect& dialect, const Layout& layout,
                  uint64_t seed) {
    const auto buffer = std::make_shared<Buffer>(data);
    const nb::gil_scoped_release released;
    Split result = split(buffer->bytes(), start, dialect, layout, Hasher(seed));
    for (ColumnPtr& column : result.columns) column = owning(column, buffer);
    return result;
}

nb::list list_rows(nb::bytes data, const Dialect& dialect, bool is_whole, size_t most_rows,
                   size_t most_fields) {
    nb::list rows;
    for (const Row& row :
         first_rows({data.c_str(), data.size()}, dialect, is_whole, most_rows, most_fields)) {
        nb::list fields;
        for (const std::string& field : row.fields) fields.append(to_bytes(field));
        rows.append(nb::make_tuple(fields, row.end, static_cast<int>(row.flaw)));
    }
    return rows;
}

}  // namespace

void bind_text(nb::module_& module) {
    using namespace nb::literals;
    using Character = std::optional<char>;
    nb::class_<Dialect>(module, "Dialect")
        .def(
            "__init__",
            [](Dialect* self, Character delimiter, Character quote, bool raw, bool padded,
               bool backslashes) {
                new (self) Dialect{delimiter, quote, raw, padded, backslashes};
            },
            "delimiter"_a = nb::none(), "quote"_a = nb::none(), "raw"_a = false,
            "padded_quotes"_a = false, "backslashes"_a = false);
    nb::class_<Layout>(module, "Layout")
        .def("__init__", [](Layout* self, size_t width, std::vector<size_t> wanted,
                            bool skip_flawed, const std::vector<nb::bytes>& header,
                            std::vector<std::string> markers) {
            std::vector<std::string> names;
            for (const nb::bytes& name : header) names.emplace_back(name.c_str(), name.size());
            new (self)
                Layout{width, std::move(wanted), skip_flawed, std::move(names), std::move(markers)};
        });
    nb::class_<Split>(module, "Split")
        .def_prop_ro("columns",
                     [](const Split& self) {
                         std::vector<Handle> handles;
                         for (const ColumnPtr& column : self.columns)
                             handles.push_back({column, "u"});
                         return handles;
                     })
        .def_prop_ro("flaw", [](const Split& self) { return static_cast<int>(self.flaw); })
        .def_ro("end", &Split::end)
        .def_ro("flawed_fields", &Split::flawed_fields)
        .def_ro("skipped_rows", &Split::skipped_rows)
        .def_ro("short_rows", &Split::short_rows)
        .def_ro("repeated_headers", &Split::repeated_headers)
        .def_ro("doubtful_rows", &Split::doubtful_rows)
        .def_ro("markers", &Split::markers);
    module.def("whole_records", [](nb::handle data, const Dialect& dialect) {
        return with_text(data, [&](std::string_view text) { return whole_records(text, dialect); });
    });
    module.def("survey", [](nb::handle data) {
        const auto [lines, is_ascii] = with_text(data, survey);
        return std::pair(lines, is_ascii);
    });
    module.def("split", split_block);
    module.def("first_rows", list_rows);
}

}  // namespace gumbel
