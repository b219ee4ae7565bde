// The few functions of DuckDB's C API that the extension calls. DuckDB hands over a table of them
// as it loads the extension, so building needs neither DuckDB nor its header.
#pragma once

#include <cstdint>
#include <cstdio>
#include <exception>

namespace gumbel::duckdb {

// The first version whose stable part has duckdb_value_to_string. footer.py declares the same.
constexpr const char* api_version = "v1.5.6";

// Every object of DuckDB's is an opaque pointer.
using Opaque = void*;

// What DuckDB hands to an extension's entry point.
struct Access {
    void (*set_error)(Opaque info, const char* message);
    Opaque* (*get_database)(Opaque info);
    const void* (*get_api)(Opaque info, const char* version);
};

// clang-format off
enum class TypeId : int {
    boolean = 1, int8, int16, int32, int64, uint8, uint16, uint32, uint64, real32, real64,
    timestamp, date, time, interval, int128, varchar, blob, decimal,
    timestamp_s, timestamp_ms, timestamp_ns, enumeration, list, structure, map, uuid,
    tagged_union, bit, time_tz, timestamp_tz, uint128, array, any, bignum, null,
    time_ns = 39, timestamp_tz_ns = 42,
};
// clang-format on

// The struct duckdb_ext_api_v1 of duckdb_extension.h, which is an array of function pointers.
struct FunctionTable {
    // Converts to a pointer to a function of any type.
    struct Function {
        void* address;
        template <class Pointer>
        operator Pointer() const {
            return reinterpret_cast<Pointer>(address);
        }
    };

    // A stable function never changes its position. The name is there to look it up by in the
    // header, where it has the prefix duckdb_.
    Function at(size_t position, [[maybe_unused]] const char* name) const {
        return {static_cast<void* const*>(start)[position]};
    }

    const void* start;
};

struct Api {
    FunctionTable table;

    // Those that return an int return 0 on success.
    int (*connect)(Opaque database, Opaque* connection) = table.at(3, "connect");
    void (*disconnect)(Opaque* connection) = table.at(6, "disconnect");
    void (*free)(void*) = table.at(25, "free");
    const char* (*version)() = table.at(7, "library_version");

    Opaque (*create_type)(TypeId) = table.at(156, "create_logical_type");
    Opaque (*create_list_type)(Opaque item) = table.at(159, "create_list_type");
    Opaque (*create_struct_type)(Opaque* types, const char** names,
                                 uint64_t count) = table.at(163, "create_struct_type");
    void (*destroy_type)(Opaque*) = table.at(184, "destroy_logical_type");
    TypeId (*type_id)(Opaque type) = table.at(166, "get_type_id");
    uint8_t (*decimal_scale)(Opaque type) = table.at(168, "decimal_scale");
    TypeId (*decimal_storage)(Opaque type) = table.at(169, "decimal_internal_type");
    TypeId (*enum_storage)(Opaque type) = table.at(170, "enum_internal_type");
    Opaque (*create_enum_value)(Opaque type, uint64_t index) = table.at(153, "create_enum_value");
    void (*destroy_value)(Opaque*) = table.at(92, "destroy_value");
    char* (*sql_literal)(Opaque value) = table.at(527, "value_to_string");
    uint64_t (*array_size)(Opaque type) = table.at(175, "array_type_array_size");
    uint64_t (*field_count)(Opaque type) = table.at(178, "struct_type_child_count");

    uint64_t (*row_count)(Opaque chunk) = table.at(191, "data_chunk_get_size");
    uint64_t (*column_count)(Opaque chunk) = table.at(189, "data_chunk_get_column_count");
    Opaque (*vector)(Opaque chunk, uint64_t column) = table.at(190, "data_chunk_get_vector");
    Opaque (*vector_type)(Opaque vector) = table.at(193, "vector_get_column_type");
    char* (*data)(Opaque vector) = table.at(194, "vector_get_data");
    const uint8_t* (*validity)(Opaque vector) = table.at(195, "vector_get_validity");
    Opaque (*list_items)(Opaque vector) = table.at(199, "list_vector_get_child");
    uint64_t (*list_item_count)(Opaque vector) = table.at(200, "list_vector_get_size");
    Opaque (*array_items)(Opaque vector) = table.at(204, "array_vector_get_child");
    Opaque (*field)(Opaque vector, uint64_t index) = table.at(203, "struct_vector_get_child");
    void (*assign_bytes)(Opaque vector, uint64_t row, const char* bytes,
                         uint64_t size) = table.at(198, "vector_assign_string_element_len");

    Opaque (*create_set)(const char* name) = table.at(238, "create_aggregate_function_set");
    void (*destroy_set)(Opaque*) = table.at(239, "destroy_aggregate_function_set");
    int (*add_to_set)(Opaque set, Opaque function) = table.at(240, "add_aggregate_function_to_set");
    int (*register_set)(Opaque connection,
                        Opaque set) = table.at(241, "register_aggregate_function_set");
    Opaque (*create_function)() = table.at(226, "create_aggregate_function");
    void (*destroy_function)(Opaque*) = table.at(227, "destroy_aggregate_function");
    void (*set_name)(Opaque function, const char*) = table.at(228, "aggregate_function_set_name");
    void (*add_parameter)(Opaque function,
                          Opaque type) = table.at(229, "aggregate_function_add_parameter");
    void (*set_result)(Opaque function,
                       Opaque type) = table.at(230, "aggregate_function_set_return_type");
    void (*take_nulls)(Opaque function) = table.at(234, "aggregate_function_set_special_handling");
    void (*set_error)(Opaque info, const char*) = table.at(237, "aggregate_function_set_error");

    using Size = uint64_t(Opaque info);
    using Create = void(Opaque info, void* state);
    using Update = void(Opaque info, Opaque chunk, void** states);
    using Combine = void(Opaque info, void** sources, void** targets, uint64_t count);
    using Finish = void(Opaque info, void** states, Opaque result, uint64_t count, uint64_t offset);
    using Destroy = void(void** states, uint64_t count);
    void (*set_steps)(Opaque function, Size*, Create*, Update*, Combine*,
                      Finish*) = table.at(231, "aggregate_function_set_functions");
    void (*set_destructor)(Opaque function,
                           Destroy*) = table.at(232, "aggregate_function_set_destructor");

    using Evaluate = void(Opaque info, Opaque chunk, Opaque result);
    Opaque (*create_scalar)() = table.at(209, "create_scalar_function");
    void (*destroy_scalar)(Opaque*) = table.at(210, "destroy_scalar_function");
    void (*set_scalar_name)(Opaque function, const char*) = table.at(211,
                                                                     "scalar_function_set_name");
    void (*add_scalar_parameter)(Opaque function,
                                 Opaque type) = table.at(215, "scalar_function_add_parameter");
    void (*set_scalar_result)(Opaque function,
                              Opaque type) = table.at(216, "scalar_function_set_return_type");
    void (*take_scalar_nulls)(Opaque function) = table.at(213,
                                                          "scalar_function_set_special_handling");
    void (*set_scalar_body)(Opaque function, Evaluate*) = table.at(218,
                                                                   "scalar_function_set_function");
    int (*register_scalar)(Opaque connection,
                           Opaque function) = table.at(219, "register_scalar_function");
    void (*set_scalar_error)(Opaque info, const char*) = table.at(221, "scalar_function_set_error");
};

// Valid once the extension is loaded.
const Api& api();

// Destroys a handle at the end of its scope.
class Owned {
public:
    Owned(Opaque handle, void (*destroy)(Opaque*)) : handle_(handle), destroy_(destroy) {}
    Owned(const Owned&) = delete;
    ~Owned() { destroy_(&handle_); }
    operator Opaque() const { return handle_; }

private:
    Opaque handle_;
    void (*destroy_)(Opaque*);
};

inline Owned plain_type(TypeId id) { return {api().create_type(id), api().destroy_type}; }

// Runs a step and reports its failure as the query's error. No exception may cross into DuckDB.
void run_guarded(Opaque info, void (*set_error)(Opaque, const char*), auto step) noexcept {
    try {
        step();
    } catch (const std::exception& error) {
        char message[400];
        std::snprintf(message, sizeof message, "gumbel: %s", error.what());
        set_error(info, message);
    }
}

}  // namespace gumbel::duckdb
