// Parquet's footers, page headers and pages.
#include <deque>

#include "bindings/common.hpp"
#include "parsers/pages.hpp"
#include "parsers/parquet_metadata.hpp"

namespace gumbel {
namespace {

// Each page is its levels, its values and its number of rows.
Handle from_pages(nb::list given, std::optional<Handle> dictionary, const std::string& format,
                  uint64_t seed) {
    const auto buffers = std::make_shared<std::deque<Buffer>>();
    std::vector<ParquetPage> pages;
    for (const nb::handle each : given)
        pages.push_back({buffers->emplace_back(each[0]).bytes(),
                         buffers->emplace_back(each[1]).bytes(), nb::cast<size_t>(each[2])});
    // Getting the GIL back may take longer than wrapping one page of numbers does.
    const ReleasedIf released(dictionary || format == "u" || pages.size() > 1 ||
                              pages.at(0).levels.size() > 8);
    const ColumnPtr column =
        page_column(pages, dictionary ? dictionary->column : nullptr, format, Hasher(seed));
    return {owning(column, buffers), format};
}

nb::list headers_in(nb::handle data, int64_t rows, bool is_nullable) {
    nb::list found;
    for (const PageHeader& page : page_headers(Buffer(data).bytes(), rows, is_nullable))
        found.append(nb::make_tuple(static_cast<int>(page.role), page.rows, page.start, page.end,
                                    page.plain_size, page.level_size, page.is_compressed,
                                    page.checksum));
    return found;
}

const ParquetChunk& chunk_at(const ParquetFooter& footer, size_t group, size_t leaf) {
    if (leaf >= footer.chunks.at(group).size())
        throw std::invalid_argument("a row group has fewer columns than the schema");
    return footer.chunks[group][leaf];
}

}  // namespace

void bind_parquet(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<ParquetFooter>(module, "ParquetFooter")
        .def("__init__", [](ParquetFooter* self,
                            nb::handle data) { new (self) ParquetFooter(Buffer(data).bytes()); })
        .def("__len__", [](const ParquetFooter& self) { return self.rows.size(); })
        .def_prop_ro("shape", [](const ParquetFooter& self) { return to_bytes(self.shape); })
        .def("chunk",
             [](const ParquetFooter& self, size_t group, size_t leaf) {
                 const ParquetChunk& own = chunk_at(self, group, leaf);
                 if (!own.is_common) throw std::invalid_argument("its encodings are rare");
                 if (own.values != self.rows[group] || own.values < 0)
                     throw std::invalid_argument("it has not one value for each row");
                 return std::tuple(own.type, own.codec, own.values, own.start, own.size);
             })
        .def("bounds", [](const ParquetFooter& self, size_t group, size_t leaf) {
            return chunk_at(self, group, leaf).bounds;
        });
    module.def("page_headers", headers_in);
    module.def("room", [](size_t size) { return nb::bytearray(nullptr, size); });
    module.def("page_column", from_pages, "pages"_a, "dictionary"_a.none(), "format"_a, "seed"_a);
}

}  // namespace gumbel
