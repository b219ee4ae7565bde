// Comparing columns, picking their rows, and handing their text to a regular expression.
#include "columns/filters.hpp"

#include "bindings/outcomes.hpp"
#include "columns/arrow.hpp"
#include "columns/members.hpp"
#include "columns/speller.hpp"
#include "times/written.hpp"
#include "values/numbers.hpp"

namespace gumbel {
namespace {

struct Selection {
    std::shared_ptr<const Rows> rows;
};

// The 64-bit offsets and the data of an Arrow array, and each value's outcome if it has no text.
nb::tuple texts_of(const Handle& source) {
    std::vector<int64_t> offsets = {0};
    std::string data;
    Outcomes outcomes;
    {
        const nb::gil_scoped_release released;
        Speller speller(source.format);
        source.column->for_each_value([&](size_t, Value value) {
            const auto text = speller.text_of(value);
            offsets.push_back(static_cast<int64_t>(data.append(text.value_or("")).size()));
            outcomes.push_back(text ? equal : value.kind == Kind::missing ? absent : incomparable);
        });
    }
    return nb::make_tuple(to_bytes(offsets), to_bytes(data), to_bytes(outcomes));
}

// A column's distinct values, and the way from what is made of those back to its rows.
struct Distinct {
    explicit Distinct(const Handle& source) : Distinct(source, distinct_rows(*source.column)) {}
    Distinct(const Handle& source, std::pair<Rows, Rows> rows)
        : values(source.with(
              selected_column(source.column, std::make_shared<Rows>(std::move(rows.first))))),
          places(std::make_shared<Rows>(std::move(rows.second))) {}

    Handle column_for_rows(const Handle& results) const {
        if (results.column->size() != values.column->size())
            throw std::invalid_argument("expected one result for each value");
        // Many values may give one result, as the times of a day do. Keys are found by entry.
        const Distinct own(results);
        if (own.values.column->size() == 1)
            return results.with(repeat_column(own.values.column, places->size()));
        const auto rows = std::make_shared<Rows>(places->size());
        std::transform(places->begin(), places->end(), rows->begin(),
                       [inner = own.places->data()](uint32_t place) { return inner[place]; });
        const auto* indices = reinterpret_cast<const char*>(rows->data());
        return results.with(
            owning(take_column(own.values.column, 'I', indices, 0, rows->size(), {}), rows));
    }

    nb::bytes outcomes_for_rows(nb::handle given) const {
        const Buffer judged(given);
        if (judged.size() != values.column->size())
            throw std::invalid_argument("expected one outcome for each value");
        return outcomes_by([&] {
            Outcomes outcomes(places->size(), absent);
            std::transform(places->begin(), places->end(), outcomes.data(),
                           [own = judged.data()](uint32_t place) { return own[place]; });
            return outcomes;
        });
    }

    Handle values;
    std::shared_ptr<const Rows> places;
};

// The members that may mean more than their text or their number.
nb::list special_members(nb::handle lines, const std::string& pattern) {
    nb::list found;
    for_each_member(Buffer(lines).bytes(), [&](std::string_view member) {
        // Long lists are mostly of numbers or of e-mail addresses, and no time is either.
        if (member.find('@') != member.npos || Numeral::of(member)) return;
        std::string start(member.substr(0, 9));
        for (char& c : start) c |= 32;
        const bool is_word = start == "true" || start == "false" || start == "yesterday" ||
                             start.starts_with("today");
        if (is_word || parse_time(member) || parse_time_of_day(member) ||
            (!pattern.empty() && parse_time(member, pattern)))
            found.append(to_bytes(member));
    });
    return found;
}

}  // namespace

void bind_filters(nb::module_& module) {
    for (const auto& [name, outcome] : {std::pair("LESS", less),
                                        {"EQUAL", equal},
                                        {"GREATER", greater},
                                        {"ABSENT", absent},
                                        {"INCOMPARABLE", incomparable},
                                        {"LIST_PASSED", list_passed},
                                        {"LIST_FAILED", list_failed}})
        module.attr(name) = static_cast<int>(outcome);
    nb::class_<Selection>(module, "Selection")
        .def("__init__",
             [](Selection* self, nb::bytes outcomes, int passing) {
                 const std::string_view all(outcomes.c_str(), outcomes.size());
                 const nb::gil_scoped_release released;
                 new (self)
                     Selection{std::make_shared<Rows>(rows_with(all, static_cast<char>(passing)))};
             })
        .def("__len__", [](const Selection& self) { return self.rows->size(); })
        .def("row", [](const Selection& self, size_t place) { return self.rows->at(place); })
        .def("among",
             [](const Selection& self, nb::bytes outcomes) {
                 const std::string_view all(outcomes.c_str(), outcomes.size());
                 Outcomes kept;
                 for (const uint32_t row : *self.rows) kept.push_back(all.at(row));
                 return to_bytes(kept);
             })
        .def("of", [](const Selection& self, const Handle& source) {
            const nb::gil_scoped_release released;
            return source.with(selected_column(source.column, self.rows));
        });
    module.def("compare_numbers", [](const Handle& source, const std::string& number) {
        NumberOutcomes found;
        {
            const nb::gil_scoped_release released;
            found = compare_numbers(*source.column, number, source.format == "f");
        }
        return std::pair(to_bytes(found.outcomes), found.forms);
    });
    module.def("compare_texts", [](const Handle& source, nb::bytes text) {
        const std::string_view bytes(text.c_str(), text.size());
        return outcomes_by([&] { return compare_texts(*source.column, source.format, bytes); });
    });
    module.def("compare_hashes", [](const Handle& source, const std::vector<uint64_t>& hashes) {
        return outcomes_by([&] { return compare_hashes(*source.column, hashes); });
    });
    module.def("judge_lists", [](nb::bytes own, nb::bytes elements, nb::handle rows, int passing,
                                 bool is_negative) {
        const Buffer given(rows);
        Rows owners(given.size() / sizeof(uint32_t));
        for (size_t i = 0; i < owners.size(); ++i) owners[i] = load<uint32_t>(given.data(), i);
        Outcomes outcomes(own.c_str(), own.size());
        judge_lists(outcomes, {elements.c_str(), elements.size()}, owners,
                    static_cast<char>(passing), is_negative);
        return to_bytes(outcomes);
    });
    module.def("texts_of", texts_of);
    module.def("has_few_entries",
               [](const Handle& source) { return has_few_entries(*source.column); });
    nb::class_<Distinct>(module, "Distinct")
        .def(nb::init<const Handle&>(), WithoutGil())
        .def_ro("values", &Distinct::values)
        .def("column_for_rows", &Distinct::column_for_rows, WithoutGil())
        .def("outcomes_for_rows", &Distinct::outcomes_for_rows);
    module.def(
        "time_runs",
        [](const Handle& source, int64_t seconds) {
            auto rows = runs_of_times(*source.column, seconds);
            return rows ? std::optional<Distinct>(std::in_place, source, std::move(*rows))
                        : std::nullopt;
        },
        WithoutGil());
    nb::class_<Members>(module, "Members")
        .def("__init__",
             [](Members* self, nb::handle lines) { new (self) Members(Buffer(lines).bytes()); })
        .def_prop_ro("has_numbers", &Members::has_numbers)
        .def("find", [](const Members& self, const Handle& source) {
            return outcomes_by([&] { return self.find(*source.column, source.format); });
        });
    module.def("is_constant",
               [](const Handle& source) { return source.column->entry_count() == 1; });
    module.def("special_members", special_members);
}

}  // namespace gumbel
