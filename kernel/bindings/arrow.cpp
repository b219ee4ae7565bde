// The Arrow PyCapsule interface.
#include "columns/arrow.hpp"

#include "bindings/common.hpp"

namespace gumbel {
namespace {

// An Arrow struct that this side must release.
template <class T>
struct Imported : T {
    Imported() : T{} {}
    Imported(nb::handle capsule, const char* name) {
        auto* source = static_cast<T*>(PyCapsule_GetPointer(capsule.ptr(), name));
        if (!source) throw nb::python_error();
        if (!source->release) throw std::invalid_argument("the Arrow data was already consumed");
        static_cast<T&>(*this) = *source;
        source->release = nullptr;
    }
    Imported(const Imported&) = delete;
    ~Imported() {
        if (this->release) this->release(this);
    }
};

// The type that the values have, whatever encoding carries them.
std::string format_of(const ArrowSchema& schema) {
    if (schema.dictionary) return format_of(*schema.dictionary);
    if (std::string_view(schema.format) == "+r") return format_of(*schema.children[1]);
    const std::string_view extension = extension_name(schema);
    return std::string(extension == "arrow.uuid" ? extension : schema.format);
}

Handle import(const ArrowSchema& schema, std::shared_ptr<Imported<ArrowArray>> array,
              uint64_t seed) {
    return {owning(arrow_column(schema, *array, Hasher(seed)), array), format_of(schema)};
}

class Stream {
public:
    Stream(nb::handle capsule, uint64_t seed)
        : stream_(capsule, "arrow_array_stream"), seed_(seed) {
        const nb::gil_scoped_release released;
        check(stream_.get_schema(&stream_, &schema_));
    }

    std::optional<Handle> next() {
        const auto array = std::make_shared<Imported<ArrowArray>>();
        check(stream_.get_next(&stream_, array.get()));
        if (!array->release) return std::nullopt;
        return import(schema_, array, seed_);
    }

private:
    void check(int status) {
        if (status == 0) return;
        const char* message = stream_.get_last_error(&stream_);
        throw std::runtime_error(std::string("the Arrow stream failed: ") +
                                 (message ? message : std::strerror(status)));
    }

    Imported<ArrowArrayStream> stream_;
    Imported<ArrowSchema> schema_;
    uint64_t seed_;
};

#ifdef __MINGW32__
// MSVC compiles pyarrow for Windows. To our compiler, its exceptions are the system's own.
PyObject* catching_msvc(auto step) {
    constexpr unsigned long cpp_exception = 0xE06D7363;
    __try {
        return step();
    } __except (__exception_code() == cpp_exception) {
        PyErr_SetString(PyExc_OSError, "pyarrow cannot decode its footer");
        return nullptr;
    }
}
#else
PyObject* catching_msvc(auto step) { return step(); }
#endif

// Some of pyarrow's methods let a C++ exception escape, which ends the process unless a caller
// catches it. `step` must reach the method directly, as no Python frame survives being unwound.
nb::object guarded(auto step) {
    try {
        if (PyObject* result = catching_msvc(step)) return nb::steal(result);
    } catch (const std::exception& error) {
        PyErr_Format(PyExc_OSError, "%s", error.what());
    }
    throw nb::python_error();
}

}  // namespace

void bind_arrow(nb::module_& module) {
    // nanobind's own ways to call and to get an attribute may be noexcept.
    module.def("guarded_call", [](nb::handle method, nb::handle argument) {
        return guarded(
            [&] { return PyObject_CallFunctionObjArgs(method.ptr(), argument.ptr(), nullptr); });
    });
    module.def("guarded_attribute", [](nb::handle owner, nb::str name) {
        return guarded([&] { return PyObject_GetAttr(owner.ptr(), name.ptr()); });
    });
    nb::class_<Stream>(module, "ArrowStream")
        .def(nb::init<nb::handle, uint64_t>())
        .def("next", &Stream::next, WithoutGil());
    // pyarrow can hold some types in a batch that it cannot hand out as arrays.
    module.def(
        "arrow_field", [](nb::handle schema_capsule, nb::handle array_capsule, uint64_t seed) {
            const Imported<ArrowSchema> schema(schema_capsule, "arrow_schema");
            const auto batch = std::make_shared<Imported<ArrowArray>>(array_capsule, "arrow_array");
            if (batch->n_children != 1 || batch->offset != 0)
                throw std::invalid_argument("expected a batch of one column");
            const ArrowSchema& field = *schema.children[0];
            return Handle{owning(arrow_column(field, *batch->children[0], Hasher(seed)), batch),
                          format_of(field)};
        });
    module.def(
        "arrow_column", [](nb::handle schema_capsule, nb::handle array_capsule, uint64_t seed) {
            const Imported<ArrowSchema> schema(schema_capsule, "arrow_schema");
            const auto array = std::make_shared<Imported<ArrowArray>>(array_capsule, "arrow_array");
            const nb::gil_scoped_release released;
            return import(schema, array, seed);
        });
}

}  // namespace gumbel
