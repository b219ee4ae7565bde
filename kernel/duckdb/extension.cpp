// The entry point, which DuckDB calls on LOAD.
#include <stdexcept>
#include <string>

#include "duckdb/functions.hpp"

namespace gumbel::duckdb {
namespace {

// The first call copies the functions, since the table need not outlive the LOAD.
const Api& api_from(const void* table) {
    static const Api copied{FunctionTable{table}};
    return copied;
}

// Before 2.0, DuckDB gives an aggregate too few states under OVER (), and the process crashes. A
// later major version may lay its vectors out differently.
void expect_known_version() {
    const std::string version = api().version();
    if (!version.starts_with("v2."))
        throw std::runtime_error("gumbel needs DuckDB 2.x, and this is " + version);
}

void define_all(Opaque database) {
    Opaque opened = nullptr;
    if (api().connect(database, &opened)) throw std::runtime_error("DuckDB would not connect");
    const Owned connection(opened, api().disconnect);
    define_scalars(connection);
    define_aggregates(connection);
}

}  // namespace

const Api& api() { return api_from(nullptr); }

// DuckDB derives this name from the file's, so the file must not be renamed.
extern "C" [[gnu::visibility("default")]] bool gumbel_init_c_api(Opaque info,
                                                                 const Access* access) noexcept {
    try {
        const void* table = access->get_api(info, api_version);
        // DuckDB says why, if it does not offer this version.
        if (!table) return false;
        api_from(table);
        expect_known_version();
        define_all(*access->get_database(info));
        return true;
    } catch (const std::exception& error) {
        access->set_error(info, error.what());
        return false;
    }
}

}  // namespace gumbel::duckdb
