// The scanners of text and JSON.
#include "parsers/text.hpp"

#include "bindings/common.hpp"
#include "parsers/json.hpp"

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

// Where in the text a column's value lies, if it does.
std::optional<size_t> offset_in(nb::handle data, const Handle& source, size_t row) {
    const Buffer buffer(data);
    Values values;
    slice_column(source.column, row, 1)->view(0, 1, values, 0);
    const size_t offset = reinterpret_cast<uintptr_t>(values.items[0].data) -
                          reinterpret_cast<uintptr_t>(buffer.data());
    return offset < buffer.size() ? std::optional(offset) : std::nullopt;
}

nb::tuple scan_block(nb::handle data, size_t start, int framing, bool is_whole,
                     const std::vector<nb::bytes>& paths, bool finds_all, bool is_all_odd,
                     size_t most_rows, const std::vector<nb::bytes>& tested, uint64_t seed) {
    const auto buffer = std::make_shared<Buffer>(data);
    JsonRequest request{static_cast<JsonRequest::Framing>(framing % 3),
                        is_whole,
                        {},
                        finds_all,
                        is_all_odd,
                        most_rows};
    for (const nb::bytes& path : paths) request.paths.emplace_back(path.c_str(), path.size());
    for (const nb::bytes& path : tested) request.tested.emplace_back(path.c_str(), path.size());
    JsonScan scan;
    {
        const nb::gil_scoped_release released;
        scan = scan_json(buffer->bytes(), start, request, Hasher(seed));
    }
    nb::list fields;
    for (const JsonField& field : scan.fields) {
        const std::vector<uint32_t>& rows = field.element_rows;
        fields.append(nb::make_tuple(to_bytes(field.path), Handle{owning(field.column, buffer)},
                                     field.types, field.first_at, field.is_branch,
                                     Handle{owning(field.elements, buffer)}, field.element_types,
                                     nb::bytes(rows.data(), rows.size() * sizeof(uint32_t))));
    }
    return nb::make_tuple(fields, scan.odd, scan.rows, scan.end);
}

void bind_json(nb::module_& module) {
    module.def("scan_json", scan_block);
    module.def("json_value_end", [](nb::handle data, size_t start, bool is_whole) {
        return json_value_end(Buffer(data).bytes(), start, is_whole);
    });
}

}  // namespace

void bind_text(nb::module_& module) {
    using namespace nb::literals;
    using Character = std::optional<char>;
    nb::class_<Dialect>(module, "Dialect")
        .def(
            "__init__",
            [](Dialect* self, Character delimiter, Character quote, bool raw, bool padded,
               bool backslashes, bool bare_escapes) {
                new (self) Dialect{delimiter, quote, raw, padded, backslashes, bare_escapes};
            },
            "delimiter"_a = nb::none(), "quote"_a = nb::none(), "raw"_a = false,
            "padded_quotes"_a = false, "backslashes"_a = false, "bare_escapes"_a = false);
    nb::class_<Layout>(module, "Layout")
        .def("__init__", [](Layout* self, size_t width, std::vector<size_t> wanted,
                            bool skip_flawed, const std::vector<nb::bytes>& header,
                            std::vector<std::string> markers, size_t header_width,
                            size_t padded_width) {
            std::vector<std::string> names;
            for (const nb::bytes& name : header) names.emplace_back(name.c_str(), name.size());
            new (self) Layout{
                width,        std::move(wanted), skip_flawed, std::move(names), std::move(markers),
                header_width, padded_width};
        });
    nb::class_<Split>(module, "Split")
        .def_prop_ro("columns", [](const Split& self) { return text_handles(self.columns); })
        .def_prop_ro("flaw", [](const Split& self) { return static_cast<int>(self.flaw); })
        .def_ro("end", &Split::end)
        .def_ro("flawed_fields", &Split::flawed_fields)
        .def_ro("skipped_rows", &Split::skipped_rows)
        .def_ro("short_rows", &Split::short_rows)
        .def_ro("repeated_headers", &Split::repeated_headers)
        .def_ro("doubtful_rows", &Split::doubtful_rows)
        .def_ro("remark", &Split::remark)
        .def_ro("markers", &Split::markers);
    module.def("whole_records", [](nb::handle data, const Dialect& dialect) {
        return with_text(data, [&](std::string_view text) { return whole_records(text, dialect); });
    });
    module.def("survey", [](nb::handle data) {
        const auto [lines, is_ascii, has_nul] = with_text(data, survey);
        return std::tuple(lines, is_ascii, has_nul);
    });
    module.def("survey_records", [](nb::handle data, const Dialect& dialect) {
        return with_text(data,
                         [&](std::string_view text) { return survey_records(text, dialect); });
    });
    module.def("gaps", [](nb::handle data, char delimiter, size_t most) {
        return with_text(data, [=](std::string_view text) { return gaps(text, delimiter, most); });
    });
    module.def("offset_in", offset_in);
    bind_json(module);
    module.def("split", split_block);
    module.def("first_rows", list_rows);
}

}  // namespace gumbel
