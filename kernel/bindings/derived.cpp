// The functions of --derive. Most give a column and each row's outcome: see columns/derived.hpp.
#include "columns/derived.hpp"

#include "bindings/common.hpp"
#include "columns/held.hpp"
#include "columns/shapes.hpp"

namespace gumbel {
namespace {

Argument argument_of(const Handle& source) { return {*source.column, source.format}; }

nb::tuple without_gil(auto&& derive) {
    Derived derived;
    {
        const nb::gil_scoped_release released;
        derived = derive();
    }
    return nb::make_tuple(Handle{derived.column, "u"}, to_bytes(derived.outcomes));
}

// Each pair of `spans` is a start and a length within the text that the offsets give for its row.
Handle substrings(nb::handle texts, nb::handle offsets, nb::handle spans, nb::handle are_found,
                  uint64_t seed) {
    const auto data = std::make_shared<Buffer>(texts);
    const Buffer starts(offsets), pairs(spans), found(are_found);
    std::vector<Value> values(starts.size() / 8 - 1);
    if (pairs.size() < 16 * values.size() || found.size() < values.size())
        throw std::invalid_argument("expected one span for each value");
    for (size_t row = 0; row < values.size(); ++row) {
        if (!found.data()[row]) continue;
        const size_t start = load<size_t>(starts.data(), row) + load<size_t>(pairs.data(), 2 * row);
        const auto text = data->bytes().substr(start, load<size_t>(pairs.data(), 2 * row + 1));
        values[row] = {text.data(), text.size(), Kind::text};
    }
    return {owning(held_column(std::move(values), data->bytes(), Hasher(seed)), data), "u"};
}

}  // namespace

void bind_derived(nb::module_& module) {
    module.def("coalesce", [](const std::vector<Handle>& choices) {
        return Handle{coalesced_column(unwrap(choices))};
    });
    module.def("concat", [](const std::vector<Handle>& parts, uint64_t seed) {
        std::vector<Argument> arguments;
        for (const Handle& part : parts) arguments.push_back(argument_of(part));
        return without_gil([&] { return concat_of(arguments, Hasher(seed)); });
    });
    module.def("lower", [](const Handle& texts, nb::callable lower, uint64_t seed) {
        return without_gil(
            [&] { return lower_of(argument_of(texts), asking(lower), Hasher(seed)); });
    });
    module.def("host", [](const Handle& urls, nb::callable lower, uint64_t seed) {
        return without_gil([&] { return host_of(argument_of(urls), asking(lower), Hasher(seed)); });
    });
    module.def("path", [](const Handle& urls, size_t segments, uint64_t seed) {
        return without_gil([&] { return path_of(argument_of(urls), segments, Hasher(seed)); });
    });
    module.def("param", [](const Handle& urls, nb::bytes name, uint64_t seed) {
        const std::string_view wanted(name.c_str(), name.size());
        return without_gil([&] { return param_of(argument_of(urls), wanted, Hasher(seed)); });
    });
    module.def("ip", [](const Handle& lists, uint64_t seed) {
        return without_gil([&] { return ip_of(argument_of(lists), Hasher(seed)); });
    });
    module.def("subnet", [](const Handle& lists, unsigned v4, unsigned v6, uint64_t seed) {
        return without_gil([&] { return subnet_of(argument_of(lists), v4, v6, Hasher(seed)); });
    });
    module.def(
        "id",
        [](const Handle& ids, uint64_t seed) {
            return ids.with(id_column(argument_of(ids), Hasher(seed)));
        },
        WithoutGil());
    module.def("substrings", substrings);
    module.def("shapes", [](const Handle& source) {
        // Numbers are judged in less time than it takes to get the GIL back.
        const ReleasedIf released(source.format != "l" && source.format != "i");
        return shapes_in(*source.column, source.format);
    });
}

}  // namespace gumbel
