#include "bindings/common.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace {

// glibc hands freed blocks back at once, and each page of the next block then costs a fault.
void keep_freed_memory() {
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, 4 << 20);
    mallopt(M_TRIM_THRESHOLD, 32 << 20);
    mallopt(M_TOP_PAD, 8 << 20);
#endif
}

// Messages may quote the user's bytes, which need not be UTF-8.
void set_error(PyObject* type, const std::exception& error) {
    const std::string_view text = error.what();
    const nb::object message =
        nb::steal(PyUnicode_DecodeUTF8(text.data(), text.size(), "backslashreplace"));
    if (message.is_valid()) PyErr_SetObject(type, message.ptr());
}

void set_own_error(const char* name, const std::exception& error) {
    const nb::object type = nb::module_::import_("gumbel_sketch.errors").attr(name);
    set_error(type.ptr(), error);
}

// The names of the quick paths that this thread took since its last call.
std::vector<std::string> quick_paths() {
    std::vector<std::string> names;
    if (gumbel::use_simd) names.push_back(gumbel::simd_name);
    auto taken = std::exchange(gumbel::QuickPath::taken, 0);
    for (auto* path = gumbel::QuickPath::first; path; path = path->next)
        if (taken & path->bit) names.push_back(path->name);
    return names;
}

}  // namespace

NB_MODULE(_kernel, module) {
    using namespace gumbel;
    nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
        try {
            std::rethrow_exception(thrown);
        } catch (const FormatError& error) {
            set_own_error("FormatError", error);
        } catch (const GroupLimitError& error) {
            set_own_error("GroupLimitError", error);
        } catch (const TypeError& error) {
            set_error(PyExc_TypeError, error);
        } catch (const std::invalid_argument& error) {
            set_error(PyExc_ValueError, error);
        }
    });
    // Daemon threads and frameworks keep sketches alive at exit, which is no leak.
    nb::set_leak_warnings(false);
    module.attr("PATH") = use_simd ? simd_name : "portable";
    module.attr("PLANES") = plane_count;
    module.def("keep_freed_memory", keep_freed_memory);
    module.def("quick_paths", quick_paths);
    bind_columns(module);
    bind_objects(module);
    bind_arrow(module);
    bind_sketch(module);
    bind_groups(module);
    bind_adder(module);
    bind_filters(module);
    bind_derived(module);
    bind_parquet(module);
    bind_times(module);
    bind_sets(module);
    bind_ranges(module);
    bind_text(module);
    bind_logs(module);
}
