// Python objects as values. The common types are read here; values.py reduces the rest to them.
#include "bindings/common.hpp"
#include "values/values.hpp"

// After Python.h, which it needs.
#include <datetime.h>

namespace gumbel {
namespace {

// A value that Python has already put in its final form.
struct Encoded {
    Kind kind;
    std::string bytes;
};

nb::handle reduce;
[[maybe_unused]] const auto& unused_interface = PyDateTimeAPI;

nb::object checked(PyObject* result) {
    if (!result) throw nb::python_error();
    return nb::steal(result);
}

struct RecursionGuard {
    RecursionGuard() {
        if (Py_EnterRecursiveCall(" while hashing a nested value")) throw nb::python_error();
    }
    ~RecursionGuard() { Py_LeaveRecursiveCall(); }
};

GUMBEL_NOINLINE uint64_t hash_row(PyObject* sequence, const Hasher& hasher) {
    const RecursionGuard guard;
    uint64_t row = hasher.empty_row();
    // Hashing a field may run Python code that changes a list, so its size is read each time.
    for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(sequence); ++i) {
        const nb::object field = nb::borrow(PySequence_Fast_GET_ITEM(sequence, i));
        row = hasher.extend_row(row, hash_object(field.ptr(), hasher));
    }
    return row;
}

template <class Out>
uint64_t apply_rules(PyObject* object, const Hasher& hasher, const Out& out);

template <class Out>
GUMBEL_NOINLINE uint64_t apply_rarer_rules(PyObject* object, const Hasher& hasher, const Out& out) {
    if (PyUnicode_Check(object)) {
        // PyUnicode_AsUTF8 would leave a copy attached to every string, and refuses surrogates.
        const nb::object utf8 =
            checked(PyUnicode_AsEncodedString(object, "utf-8", "surrogatepass"));
        return apply_rules(utf8.ptr(), hasher, out);
    }
    if (PyTuple_CheckExact(object) || PyList_CheckExact(object)) {
        const uint64_t row = hash_row(object, hasher);
        if constexpr (std::is_same_v<Out, Hasher>) return row;
        return out(Kind::row, &row, sizeof row);
    }
    if (PyLong_Check(object)) {
        const uint64_t number = PyLong_AsUnsignedLongLong(object);
        if (!PyErr_Occurred()) return value::natural(number, out);
        PyErr_Clear();
    }
    // By name, since importing datetime for its C interface would slow every start.
    if (std::strcmp(Py_TYPE(object)->tp_name, "datetime.date") == 0)
        return value::date(days_of({PyDateTime_GET_YEAR(object), PyDateTime_GET_MONTH(object),
                                    PyDateTime_GET_DAY(object)}),
                           out);
    if (nb::isinstance<Encoded>(object)) {
        const auto& encoded = nb::cast<const Encoded&>(nb::handle(object));
        return out(encoded.kind, encoded.bytes.data(), encoded.bytes.size());
    }
    const RecursionGuard guard;
    const nb::object simpler = checked(PyObject_CallOneArg(reduce.ptr(), object));
    return apply_rules(simpler.ptr(), hasher, out);
}

template <class Out>
uint64_t apply_rules(PyObject* object, const Hasher& hasher, const Out& out) {
    if (PyUnicode_Check(object) && PyUnicode_IS_COMPACT_ASCII(object))
        return value::text(static_cast<const char*>(PyUnicode_DATA(object)),
                           PyUnicode_GET_LENGTH(object), out);
    if (PyLong_Check(object)) {
        int overflow;
        const int64_t number = PyLong_AsLongLongAndOverflow(object, &overflow);
        if (!overflow) return value::integer(number, out);
    }
    if (object == Py_None) return value::missing(out);
    if (PyBytes_Check(object))
        return value::text(PyBytes_AS_STRING(object), PyBytes_GET_SIZE(object), out);
    if (PyFloat_Check(object)) return value::real(PyFloat_AS_DOUBLE(object), out);
    return apply_rarer_rules(object, hasher, out);
}

// Calls take(object) for up to `limit` objects. A refusal gains the object's position.
void consume(nb::handle iterator, size_t limit, size_t position, auto&& take) {
    if (!PyIter_Check(iterator.ptr())) throw TypeError("expected an iterator");
    for (const size_t end = position + limit; position < end; ++position) {
        const nb::object object = nb::steal(PyIter_Next(iterator.ptr()));
        if (!object.is_valid()) {
            if (PyErr_Occurred()) throw nb::python_error();
            return;
        }
        try {
            take(object.ptr());
        } catch (nb::python_error& error) {
            if (!error.matches(PyExc_TypeError)) throw;
            throw TypeError("position " + std::to_string(position) + ": " +
                            nb::str(error.value()).c_str());
        }
    }
}

}  // namespace

GUMBEL_FLATTEN uint64_t hash_object(PyObject* object, const Hasher& hasher) {
    return apply_rules(object, hasher, hasher);
}

void encode_object(PyObject* object, const Hasher& hasher, std::string& target) {
    apply_rules(object, hasher, Encoder{target});
}

void bind_objects(nb::module_& module) {
    nb::class_<Encoded>(module, "Encoded")
        .def("__init__", [](Encoded* self, uint8_t kind, nb::bytes bytes) {
            if (kind >= static_cast<uint8_t>(Kind::row))
                throw std::invalid_argument("unknown kind");
            new (self) Encoded{static_cast<Kind>(kind), {bytes.c_str(), bytes.size()}};
        });
    module.def("set_reducer", [](nb::callable function) { reduce = function.release(); });
    module.def(
        "hash_objects", [](nb::handle iterator, size_t limit, size_t position, uint64_t seed) {
            const Hasher hasher(seed);
            std::vector<uint64_t> hashes;
            consume(iterator, limit, position,
                    [&](PyObject* object) { hashes.push_back(hash_object(object, hasher)); });
            return Handle{hashed_column(std::move(hashes))};
        });
    module.def(
        "encode_objects", [](nb::handle iterator, size_t limit, size_t position, uint64_t seed) {
            const Hasher hasher(seed);
            const auto column = std::make_shared<EncodedColumn>(hasher);
            consume(iterator, limit, position, [&](PyObject* object) {
                column->append([&](std::string& target) { encode_object(object, hasher, target); });
            });
            return Handle{column};
        });
}

}  // namespace gumbel
