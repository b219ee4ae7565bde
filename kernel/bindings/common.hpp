// What the binding files share. src/gumbel_sketch/_kernel.pyi describes the module they make.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "columns/column.hpp"
#include "errors.hpp"
#include "sketch/cells.hpp"

namespace nb = nanobind;

namespace gumbel {

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

struct ReleasedIf : std::optional<nb::gil_scoped_release> {
    explicit ReleasedIf(bool releases) {
        if (releases) emplace();
    }
};

// The base of Sketch. It is only touched with the GIL held, so it needs no lock of its own.
struct State {
    State(Cells cells, uint64_t seed) : cells(std::move(cells)), seed(seed), hasher(seed) {}

    Cells cells;
    uint64_t seed;
    Hasher hasher;
};

// A column as Python holds it, with the Arrow format of its source if it has one.
struct Handle {
    ColumnPtr column;
    std::string format = {};
    // What reading the values as times needs to know beyond that: see _kernel.pyi.
    std::string origin = {};

    Handle with(ColumnPtr other) const { return {std::move(other), format, origin}; }
};

inline std::vector<Handle> text_handles(const std::vector<ColumnPtr>& columns) {
    std::vector<Handle> handles;
    for (const ColumnPtr& column : columns) handles.push_back({column, "u"});
    return handles;
}

inline Columns unwrap(const std::vector<Handle>& handles) {
    Columns columns;
    for (const Handle& handle : handles) columns.push_back(handle.column);
    return columns;
}

inline unsigned checked_log2(unsigned log2_buckets) {
    if (log2_buckets < min_log2_buckets || log2_buckets > max_log2_buckets)
        throw std::invalid_argument("the number of buckets is out of range");
    return log2_buckets;
}

// The memory of a contiguous Python object, pinned for as long as this lives.
class Buffer {
public:
    explicit Buffer(nb::handle object, bool writable = false) {
        if (PyObject_GetBuffer(object.ptr(), &view_, writable ? PyBUF_WRITABLE : PyBUF_SIMPLE) != 0)
            throw nb::python_error();
    }
    Buffer(const Buffer&) = delete;
    ~Buffer() {
        nb::gil_scoped_acquire gil;
        PyBuffer_Release(&view_);
    }

    char* data() const { return static_cast<char*>(view_.buf); }
    size_t size() const { return static_cast<size_t>(view_.len); }
    std::string_view bytes() const { return {data(), size()}; }

private:
    Py_buffer view_;
};

template <class Container>
nb::bytes to_bytes(const Container& items) {
    return nb::bytes(items.data(), items.size() * sizeof(items[0]));
}

// Lets a loop that runs without the GIL call a Python function from bytes to bytes.
inline auto asking(const nb::callable& function) {
    return [&function](std::string_view text) {
        const nb::gil_scoped_acquire gil;
        const auto result = nb::cast<nb::bytes>(function(to_bytes(text)));
        return std::string(result.c_str(), result.size());
    };
}

uint64_t hash_object(PyObject* object, const Hasher& hasher);
void encode_object(PyObject* object, const Hasher& hasher, std::string& target);

// Each runs once. The functions that they bind are still compiled for speed.
[[gnu::cold]] void bind_objects(nb::module_& module);
[[gnu::cold]] void bind_columns(nb::module_& module);
[[gnu::cold]] void bind_arrow(nb::module_& module);
[[gnu::cold]] void bind_sketch(nb::module_& module);
[[gnu::cold]] void bind_groups(nb::module_& module);
[[gnu::cold]] void bind_adder(nb::module_& module);
[[gnu::cold]] void bind_filters(nb::module_& module);
[[gnu::cold]] void bind_derived(nb::module_& module);
[[gnu::cold]] void bind_parquet(nb::module_& module);
[[gnu::cold]] void bind_times(nb::module_& module);
[[gnu::cold]] void bind_sets(nb::module_& module);
[[gnu::cold]] void bind_ranges(nb::module_& module);
[[gnu::cold]] void bind_text(nb::module_& module);
[[gnu::cold]] void bind_logs(nb::module_& module);

}  // namespace gumbel
