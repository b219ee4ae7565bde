// The scalars gumbel_estimate, gumbel_low, gumbel_high, gumbel_union and gumbel_overlap.
#include "duckdb/functions.hpp"
#include "duckdb/overlap.hpp"
#include "duckdb/state.hpp"
#include "duckdb/vectors.hpp"
#include "sketch/estimate.hpp"

namespace gumbel::duckdb {
namespace {

constexpr std::array overlap_fields = {"both", "only_a", "only_b", "union", "jaccard"};

double* doubles_of(Opaque vector) { return reinterpret_cast<double*>(api().data(vector)); }

double low_bound(const Cells& cells) { return interval_95(cells).low; }
double high_bound(const Cells& cells) { return interval_95(cells).high; }

template <double (*figure)(const Cells&)>
void write_figures(Opaque chunk, Opaque result) {
    const SketchVector sketches(api().vector(chunk, 0));
    double* figures = doubles_of(result);
    for (size_t row = 0, size = api().row_count(chunk); row < size; ++row) {
        const auto sketch = sketches.at(row);
        figures[row] = sketch ? figure(sketch->cells) : 0;
    }
}

void write_unions(Opaque chunk, Opaque result) {
    struct ListEntry {
        uint64_t start, length;
    };
    const Opaque lists = api().vector(chunk, 0);
    const Validity validity{api().validity(lists)};
    const SketchVector items(api().list_items(lists));
    std::string bytes;
    for (size_t row = 0, size = api().row_count(chunk); row < size; ++row) {
        const auto list = validity.has(row) ? load<ListEntry>(api().data(lists), row) : ListEntry{};
        Accumulator merged;
        for (uint64_t i = 0; i < list.length; ++i)
            if (const auto sketch = items.at(list.start + i))
                merged.merge(sketch->cells, sketch->seed);
        bytes.clear();
        encode(merged.result(), merged.settings().seed, bytes);
        api().assign_bytes(result, row, bytes.data(), bytes.size());
    }
}

void write_overlaps(Opaque chunk, Opaque result) {
    const SketchVector firsts(api().vector(chunk, 0)), seconds(api().vector(chunk, 1));
    const Cells empty(default_log2_buckets);
    for (size_t row = 0, size = api().row_count(chunk); row < size; ++row) {
        const auto a = firsts.at(row), b = seconds.at(row);
        if (a && b && a->seed != b->seed)
            throw std::invalid_argument("one sketch was built with seed " +
                                        std::to_string(a->seed) + " and the other with seed " +
                                        std::to_string(b->seed) +
                                        "; rebuild one with the other's seed");
        const auto [only_a, only_b, both] = overlap(a ? a->cells : empty, b ? b->cells : empty);
        const double either = only_a + only_b + both;
        // Two empty sets are the same set.
        const double jaccard = either > 0 ? both / either : 1;
        const double fields[overlap_fields.size()] = {both, only_a, only_b, either, jaccard};
        for (size_t i = 0; i < overlap_fields.size(); ++i)
            doubles_of(api().field(result, i))[row] = fields[i];
    }
}

Owned overlap_type() {
    const Owned real = plain_type(TypeId::real64);
    auto names = overlap_fields;
    std::vector<Opaque> types(names.size(), real);
    return {api().create_struct_type(types.data(), names.data(), names.size()), api().destroy_type};
}

template <void (*write)(Opaque chunk, Opaque result)>
void define_scalar(Opaque connection, const char* name, std::initializer_list<Opaque> parameters,
                   Opaque result_type) {
    const Owned function(api().create_scalar(), api().destroy_scalar);
    api().set_scalar_name(function, name);
    for (const Opaque type : parameters) api().add_scalar_parameter(function, type);
    api().set_scalar_result(function, result_type);
    api().take_scalar_nulls(function);
    api().set_scalar_body(function, [](Opaque info, Opaque chunk, Opaque result) {
        run_guarded(info, api().set_scalar_error, [&] { write(chunk, result); });
    });
    // DuckDB refuses a name that an open transaction has taken. That is no error, since `register`
    // in Python gives such a transaction its own scalars, with the same results.
    api().register_scalar(connection, function);
}

}  // namespace

void define_scalars(Opaque connection) {
    const Owned blob = plain_type(TypeId::blob), real = plain_type(TypeId::real64);
    const Owned blobs(api().create_list_type(blob), api().destroy_type);
    define_scalar<write_figures<estimate>>(connection, "gumbel_estimate", {blob}, real);
    define_scalar<write_figures<low_bound>>(connection, "gumbel_low", {blob}, real);
    define_scalar<write_figures<high_bound>>(connection, "gumbel_high", {blob}, real);
    define_scalar<write_unions>(connection, "gumbel_union", {blobs}, blob);
    define_scalar<write_overlaps>(connection, "gumbel_overlap", {blob, blob}, overlap_type());
}

}  // namespace gumbel::duckdb
