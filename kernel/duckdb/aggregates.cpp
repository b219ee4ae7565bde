// The aggregates gumbel_count, gumbel_sketch and gumbel_merge.
#include <cmath>

#include "duckdb/functions.hpp"
#include "duckdb/state.hpp"
#include "duckdb/vectors.hpp"
#include "sketch/codec.hpp"
#include "sketch/estimate.hpp"

namespace gumbel::duckdb {
namespace {

Accumulator& state_at(void* address) { return *static_cast<Accumulator*>(address); }

template <auto step, class... Arguments>
void guarded(Opaque info, Arguments... arguments) noexcept {
    run_guarded(info, api().set_error, [&] { step(arguments...); });
}

// An argument that is left out or null takes its default.
std::optional<__int128> setting(Opaque chunk, uint64_t column) {
    if (column >= api().column_count(chunk)) return std::nullopt;
    const Opaque vector = api().vector(chunk, column);
    const Validity validity{api().validity(vector)};
    const auto at = [&, data = api().data(vector)](size_t row) {
        return validity.has(row) ? std::optional(load<__int128>(data, row)) : std::nullopt;
    };
    for (size_t row = api().row_count(chunk); row-- > 1;)
        if (at(row) != at(0))
            throw std::invalid_argument("buckets and seed must be the same in every row");
    return at(0);
}

Settings settings_of(Opaque chunk) {
    const __int128 buckets = setting(chunk, 1).value_or(1 << default_log2_buckets);
    const __int128 seed = setting(chunk, 2).value_or(0);
    if (buckets < 1 << min_log2_buckets || buckets > 1 << max_log2_buckets ||
        buckets & (buckets - 1))
        throw std::invalid_argument("buckets must be a power of two from 256 to 4194304");
    if (seed < 0 || seed > UINT64_MAX)
        throw std::invalid_argument("seed must be from 0 to 2**64 - 1");
    return {static_cast<uint64_t>(seed),
            static_cast<unsigned>(std::countr_zero(static_cast<uint64_t>(buckets)))};
}

GUMBEL_NOINLINE void add_values(Opaque chunk, void** states, UnionTags tags) {
    const size_t size = api().row_count(chunk);
    if (size == 0) return;
    const Settings settings = settings_of(chunk);
    const ColumnPtr values =
        vector_column(api().vector(chunk, 0), size, Hasher(settings.seed), tags);
    values->for_each_block([&](const uint64_t* hashes, size_t count) {
        if (std::memcmp(states, states + 1, (count - 1) * sizeof *states) == 0) {
            state_at(states[0]).expect(settings);
            state_at(states[0]).insert(hashes, count);
        } else {
            for (size_t i = 0; i < count; ++i) {
                state_at(states[i]).expect(settings);
                state_at(states[i]).prefetch_end();
            }
            dispatch([=](auto) {
                Tally::scatter(hashes, count,
                               [=](size_t i) { return state_at(states[i]).offer(hashes[i]); });
            });
        }
        states += count;
    });
}

template <UnionTags tags>
void add_with(Opaque chunk, void** states) {
    add_values(chunk, states, tags);
}

void add_sketches(Opaque chunk, void** states) {
    const SketchVector sketches(api().vector(chunk, 0));
    for (size_t row = 0, size = api().row_count(chunk); row < size; ++row)
        if (const auto sketch = sketches.at(row))
            state_at(states[row]).merge(sketch->cells, sketch->seed);
}

template <void (Accumulator::*join)(const Accumulator&)>
void combine(void** sources, void** targets, uint64_t count) {
    for (size_t i = 0; i < count; ++i) (state_at(targets[i]).*join)(state_at(sources[i]));
}

void write_counts(void** states, Opaque result, uint64_t count, uint64_t offset) {
    auto* counts = reinterpret_cast<int64_t*>(api().data(result)) + offset;
    for (size_t i = 0; i < count; ++i)
        counts[i] = std::llround(estimate(state_at(states[i]).result()));
}

void write_sketches(void** states, Opaque result, uint64_t count, uint64_t offset) {
    std::string bytes;
    for (size_t i = 0; i < count; ++i) {
        const Accumulator& state = state_at(states[i]);
        bytes.clear();
        encode(state.result(), state.settings().seed, bytes);
        api().assign_bytes(result, offset + i, bytes.data(), bytes.size());
    }
}

struct Aggregate {
    const char* name;
    // All but the first may be left out.
    std::vector<TypeId> parameters;
    TypeId result;
    Api::Update* update;
    Api::Combine* combine;
    Api::Finish* finish;
};

void define(Opaque connection, const Aggregate& aggregate) {
    const Owned set(api().create_set(aggregate.name), api().destroy_set);
    int failures = 0;
    for (size_t given = 1; given <= aggregate.parameters.size(); ++given) {
        const Owned function(api().create_function(), api().destroy_function);
        api().set_name(function, aggregate.name);
        for (size_t i = 0; i < given; ++i)
            api().add_parameter(function, plain_type(aggregate.parameters[i]));
        api().set_result(function, plain_type(aggregate.result));
        api().take_nulls(function);
        api().set_steps(
            function, [](Opaque) -> uint64_t { return sizeof(Accumulator); },
            [](Opaque, void* state) { new (state) Accumulator; }, aggregate.update,
            aggregate.combine, aggregate.finish);
        api().set_destructor(function, [](void** states, uint64_t count) {
            for (size_t i = 0; i < count; ++i) state_at(states[i]).~Accumulator();
        });
        failures += api().add_to_set(set, function);
    }
    if (failures || api().register_set(connection, set))
        throw std::runtime_error(std::string("DuckDB would not register ") + aggregate.name);
}

}  // namespace

void define_aggregates(Opaque connection) {
    // Every integer type converts to HUGEINT.
    const std::vector<TypeId> counted = {TypeId::any, TypeId::int128, TypeId::int128};
    define(connection,
           {"gumbel_count", counted, TypeId::int64, guarded<add_with<UnionTags::counted>>,
            guarded<combine<&Accumulator::add>>, guarded<write_counts>});
    define(connection,
           {"gumbel_sketch", counted, TypeId::blob, guarded<add_with<UnionTags::ignored>>,
            guarded<combine<&Accumulator::add>>, guarded<write_sketches>});
    define(connection, {"gumbel_merge",
                        {TypeId::blob},
                        TypeId::blob,
                        guarded<add_sketches>,
                        guarded<combine<&Accumulator::merge>>,
                        guarded<write_sketches>});
}

}  // namespace gumbel::duckdb
