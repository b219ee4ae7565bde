// The parsers of logs, and the judge of user agents.
#include "parsers/logs.hpp"

#include "bindings/common.hpp"
#include "columns/agents.hpp"
#include "times/joining.hpp"

namespace gumbel {
namespace {

// Runs split(text) without the GIL, and lets the columns keep the text alive.
LogRows rows_of(nb::handle data, auto&& split) {
    const auto buffer = std::make_shared<Buffer>(data);
    const nb::gil_scoped_release released;
    LogRows rows = split(buffer->bytes());
    for (ColumnPtr& column : rows.columns) column = owning(column, buffer);
    return rows;
}

// The names are in the order of the enum.
template <class Enum>
Enum named(std::string_view name, std::initializer_list<std::string_view> names) {
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) throw std::invalid_argument("no form or part has this name");
    return static_cast<Enum>(found - names.begin());
}

FieldForm form_named(std::string_view name) {
    return named<FieldForm>(name, {"text", "word", "number", "list", "time", "stamp", "elements",
                                   "maybe_quoted", "last_quoted", "quoted", "request"});
}

FieldPart part_named(std::string_view name) {
    return named<FieldPart>(
        name, {"whole",        "trimmed",     "braced",        "address",          "host",
               "forwarded",    "client",      "hosted_client", "client_with_port", "virtual_host",
               "first_client", "second_host", "user",          "method",           "path",
               "query",        "url_host",    "url_path",      "before_mark",      "after_mark",
               "sender",       "app",         "pid",           "message"});
}

std::string from_bytes(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

// Each field is (form, after, least, may_end).
void init_layout(LogLayout* self, nb::bytes lead, nb::list fields, bool is_open,
                 std::optional<size_t> short_from) {
    LogLayout layout{from_bytes(lead), {}, is_open, short_from.value_or(SIZE_MAX)};
    for (const nb::handle field : fields)
        layout.fields.push_back({form_named(nb::cast<std::string>(field[0])),
                                 from_bytes(nb::cast<nb::bytes>(field[1])),
                                 nb::cast<size_t>(field[2]), nb::cast<bool>(field[3])});
    new (self) LogLayout(std::move(layout));
}

LogRows by_layout(nb::handle data, size_t start, const LogLayout& layout, nb::list parts,
                  uint64_t seed) {
    std::vector<std::pair<size_t, FieldPart>> wanted;
    for (const nb::handle each : parts)
        wanted.emplace_back(nb::cast<size_t>(each[0]), part_named(nb::cast<std::string>(each[1])));
    return rows_of(data, [&](std::string_view text) {
        return split_layout(text, start, layout, wanted, Hasher(seed));
    });
}

LogRows by_pairs(nb::handle data, size_t start, nb::list parts, size_t most_others, uint64_t seed) {
    std::vector<std::pair<std::string, FieldPart>> wanted;
    for (const nb::handle each : parts)
        wanted.emplace_back(from_bytes(nb::cast<nb::bytes>(each[0])),
                            part_named(nb::cast<std::string>(each[1])));
    return rows_of(data, [&](std::string_view text) {
        return split_pairs(text, start, wanted, most_others, Hasher(seed));
    });
}

LogRows by_words(nb::handle data, size_t start, const std::vector<size_t>& wanted,
                 std::optional<size_t> width, uint64_t seed) {
    return rows_of(data, [&](std::string_view text) {
        return split_words(text, start, wanted, width.value_or(SIZE_MAX), Hasher(seed));
    });
}

nb::bytes judge_agents(const AgentJudge& self, const Handle& agents, nb::handle confirm) {
    Outcomes outcomes;
    {
        const nb::gil_scoped_release released;
        outcomes = self.judge(*agents.column, [&](std::string_view agent, const auto& clues) {
            const nb::gil_scoped_acquire held;
            return nb::cast<bool>(confirm(to_bytes(agent), clues));
        });
    }
    return to_bytes(outcomes);
}

}  // namespace

void bind_logs(nb::module_& module) {
    nb::class_<LogLayout>(module, "LogLayout")
        .def("__init__", init_layout, nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
    nb::class_<LogRows>(module, "LogRows")
        .def_prop_ro("columns", [](const LogRows& self) { return text_handles(self.columns); })
        .def_prop_ro("other_keys",
                     [](const LogRows& self) {
                         nb::list keys;
                         for (const std::string& key : self.other_keys) keys.append(to_bytes(key));
                         return keys;
                     })
        .def_ro("end", &LogRows::end)
        .def_ro("misfits", &LogRows::misfits)
        .def_ro("short_rows", &LogRows::short_rows)
        .def_ro("odd_rows", &LogRows::odd_rows)
        .def_ro("first_odd", &LogRows::first_odd);
    module.def("is_stock_log", [](nb::handle data) { return is_stock_log(Buffer(data).bytes()); });
    module.def("split_layout", by_layout);
    module.def("split_pairs", by_pairs);
    module.def("split_words", by_words, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
               nb::arg());
    module.def("timestamp_column", [](const Handle& dates, const Handle& times, uint64_t seed) {
        const nb::gil_scoped_release released;
        return Handle{timestamp_column(*dates.column, *times.column, Hasher(seed)), "u"};
    });
    module.def("spaced_column", [](const Handle& first, const Handle& second, uint64_t seed) {
        const nb::gil_scoped_release released;
        return Handle{spaced_column(*first.column, *second.column, Hasher(seed)), "u"};
    });
    nb::class_<AgentJudge>(module, "AgentJudge")
        .def(nb::init<const std::vector<std::string>&, const std::vector<std::string>&,
                      std::vector<std::string>, std::string_view>())
        .def_ro_static("shortest_clue", &AgentJudge::shortest_clue)
        .def("judge", judge_agents);
}

}  // namespace gumbel
