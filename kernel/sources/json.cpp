#include "sources/json.hpp"

#include <deque>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include "sources/json_tokens.hpp"
#include "values/values.hpp"

namespace gumbel {
namespace {

// Well within Python's limit, which is then the one that counts.
constexpr int most_depth = 64;
constexpr size_t most_nodes = 8192, most_cells = 1 << 19;

struct Slot {
    JsonField field;
    std::vector<Value> values;  // Those of the last rows are left out while they are missing.
    unsigned earlier_types = 0;
    size_t last_record = 0;
};

// A key at one place in the records. Records mostly repeat their keys in order, so each node
// remembers which one followed it.
struct Node {
    std::string path;
    std::string_view spelling;  // As written, with its quotes.
    Slot* slot = nullptr;
    bool has_wanted_fields = false;
    size_t last_record = 0;
    Node *first = nullptr, *next = nullptr;
    std::unordered_map<std::string_view, Node*> children;
};

// Reads one value. An array or an object becomes the hash of a row.
class ValueReader {
public:
    ValueReader(JsonTokens& in, Arena& arena, const Hasher& hasher)
        : in_(in), arena_(arena), hasher_(hasher) {}

    // With no `target`, the value is only checked.
    bool read(auto path, Value* target, unsigned& type, int depth) {
        const char first = in_.peek();
        std::string_view text;
        if (first == '"') {
            ++in_.at;
            type = JsonField::text;
            if (!in_.string(path, text, target ? &arena_ : nullptr)) return false;
        } else if (first == '-' || is_digit(first)) {
            bool is_whole;
            if (!in_.number(text, is_whole)) return false;
            type = is_whole ? JsonField::integer : JsonField::real;
            if (target && !is_whole) return read_real(text, *target);
            if (text == "-0") text = "0";
        } else {
            return read_other(target, type, depth);
        }
        // By the value rules, an integer is the same as its digits.
        if (target) *target = {text.data(), text.size(), Kind::text};
        return true;
    }

private:
    GUMBEL_NOINLINE bool read_real(std::string_view text, Value& target) {
        const std::optional<double> number = JsonTokens::as_double(text);
        if (number)
            value::real(*number, [&](Kind kind, const void* bytes, size_t size) {
                target = arena_.keep(kind, bytes, size);
                return uint64_t{0};
            });
        return number.has_value();
    }

    GUMBEL_NOINLINE bool read_other(Value* target, unsigned& type, int depth) {
        type = 0;
        if (in_.skip("null")) return true;
        if (const bool is_true = in_.skip("true"); is_true || in_.skip("false")) {
            type = JsonField::boolean;
            if (target) *target = {is_true ? "1" : "0", 1, Kind::text};
            return true;
        }
        type = JsonField::nested;
        const bool is_object = in_.skip('{');
        if (depth > most_depth || (!is_object && !in_.skip('['))) return false;
        uint64_t row = hasher_.empty_row();
        std::vector<std::pair<std::string_view, uint64_t>> members;
        in_.skip_spaces();
        for (bool is_first = true; !in_.skip(is_object ? '}' : ']'); is_first = false) {
            std::string_view key;
            Value item;
            unsigned item_type;
            if (!is_first && !in_.skip(',')) return false;
            in_.skip_spaces();
            if (is_object) {
                if (!in_.skip('"') || !in_.string(Portable{}, key, target ? &arena_ : nullptr))
                    return false;
                in_.skip_spaces();
                if (!in_.skip(':')) return false;
                in_.skip_spaces();
            }
            if (!read(Portable{}, target ? &item : nullptr, item_type, depth + 1)) return false;
            if (target && is_object) members.emplace_back(key, hash_of(item));
            if (target && !is_object) row = hasher_.extend_row(row, hash_of(item));
            in_.skip_spaces();
        }
        // An object counts as its (key, value) pairs, sorted.
        std::sort(members.begin(), members.end());
        for (size_t i = 0; i < members.size(); ++i) {
            const auto [key, hash] = members[i];
            if (i > 0 && key == members[i - 1].first) return false;
            const uint64_t named = hasher_.extend_row(hasher_.empty_row(),
                                                      value::text(key.data(), key.size(), hasher_));
            row = hasher_.extend_row(row, hasher_.extend_row(named, hash));
        }
        if (target) *target = arena_.keep(Kind::row, &row, sizeof row);
        return true;
    }

    uint64_t hash_of(Value item) const {
        if (item.kind == Kind::row) return load<uint64_t>(item.data);
        return item.kind == Kind::text ? value::text(item.data, item.size, hasher_)
                                       : hasher_(item.kind, item.data, item.size);
    }

    JsonTokens& in_;
    Arena& arena_;
    const Hasher& hasher_;
};

class Scanner {
public:
    Scanner(std::string_view text, const JsonRequest& request, const Hasher& hasher)
        : text_(text),
          request_(request),
          hasher_(hasher),
          in_{text.data(), text.data() + text.size(), request.framing != JsonRequest::lines} {
        for (const std::string& path : request.paths) add_slot(path);
    }

    JsonScan scan(size_t start) {
        result_.end = start;
        in_.at += start;
        while (rows_ + result_.odd.size() < request_.most_rows &&
               rows_ * slots_.size() < most_cells &&
               (in_.spans_lines ? take_element() : take_line())) {
        }
        result_.rows = rows_;
        for (Slot& slot : slots_) {
            slot.values.resize(rows_);
            slot.field.column = owning(held_column(std::move(slot.values), text_, hasher_), arena_);
            result_.fields.push_back(std::move(slot.field));
        }
        return std::move(result_);
    }

private:
    size_t position() const { return in_.at - text_.data(); }
    bool is_at_line_end() const { return in_.at == in_.end || *in_.at == '\n' || *in_.at == '\r'; }

    bool take_line() {
        while (in_.skip_spaces(), in_.at < in_.end && is_at_line_end()) ++in_.at;
        const size_t start = result_.end = position();
        if (in_.at == in_.end) return false;
        if (read_record() && (in_.skip_spaces(), is_at_line_end())) {
            rows_ += is_row_;
        } else {
            in_.at = text_.data() + start;
            while (!is_at_line_end()) ++in_.at;
            undo(start);
            result_.odd.emplace_back(start, position());
        }
        result_.end = position();
        return true;
    }

    bool take_element() {
        const bool in_array = request_.framing == JsonRequest::array;
        in_.skip_spaces();
        if (in_array && record_ > 0 && !in_.skip(',')) return false;
        in_.skip_spaces();
        if (!in_array && in_.peek() != '{' && record_ > 0) return false;
        const size_t start = position();
        // Only what follows a number shows that it is not cut short.
        if (read_record() && (text_[start] == '{' ||
                              json_value_end(text_, start, request_.is_whole) == position())) {
            rows_ += is_row_;
        } else {
            undo(start);
            const std::optional<size_t> end = json_value_end(text_, start, request_.is_whole);
            if (!end || *end == start) return false;
            result_.odd.emplace_back(start, *end);
            in_.at = text_.data() + *end;
        }
        result_.end = position();
        return true;
    }

    bool read_record() {
        ++record_;
        if (request_.is_all_odd) return false;
        is_row_ = in_.peek() != 'n';
        if (!is_row_) return in_.skip("null");
        if (in_.skip('{')) return read_object(root_, 1);
        // A record that is not an object is the field "value".
        Node* node = child_of(root_, "\"value\"", "value");
        return node && read_field(Portable{}, *node, 1);
    }

    GUMBEL_NOINLINE bool read_object(Node& parent, int depth) {
        if (depth > most_depth) return false;
        return dispatch([&](auto path) {
            in_.skip_spaces();
            if (in_.skip('}')) return true;
            for (Node** expected = &parent.first;;) {
                Node* node = *expected;
                if (!node || !in_.skip(node->spelling)) [[unlikely]] {
                    if (!(node = read_key(parent))) return false;
                    if (node != &unwanted_) *expected = node;
                }
                in_.skip_spaces();
                if (!in_.skip(':')) return false;
                in_.skip_spaces();
                if (!read_field(path, *node, depth)) return false;
                in_.skip_spaces();
                if (!in_.skip(',')) return in_.skip('}');
                in_.skip_spaces();
                if (node != &unwanted_) expected = &node->next;
            }
        });
    }

    bool read_field(auto path, Node& node, int depth) {
        Slot* slot = node.slot;
        const bool opens = node.has_wanted_fields && in_.peek() == '{';
        unsigned type = 0;
        if (!slot && !node.has_wanted_fields) return values_.read(path, nullptr, type, depth);
        // Of a repeated key the last counts, and of two spellings of a path the plainer.
        if (std::exchange(node.last_record, record_) == record_) return false;
        const char* start = in_.at;
        if (slot) {
            if (std::exchange(slot->last_record, record_) == record_) return false;
            slot->earlier_types = slot->field.types;
            if (opens && request_.finds_all) {
                if (!slot->field.is_branch) new_branches_.emplace_back(slot, record_);
                slot->field.is_branch = true;
            } else {
                if (!slot->field.first_at) slot->field.first_at = position();
                if (slot->values.size() < rows_) slot->values.resize(rows_);
                if (!values_.read(path, &slot->values.emplace_back(), type, depth)) return false;
                slot->field.types |= type;
            }
        }
        if (!opens) return slot || values_.read(path, nullptr, type, depth);
        in_.at = start + 1;
        return read_object(node, depth + 1);
    }

    GUMBEL_NOINLINE Node* read_key(Node& parent) {
        const char* start = in_.at;
        std::string_view key;
        if (!in_.skip('"') || !in_.string(Portable{}, key, arena_.get())) return nullptr;
        return child_of(parent, {start, static_cast<size_t>(in_.at - start)}, key);
    }

    Node* child_of(Node& parent, std::string_view spelling, std::string_view key) {
        if (const auto known = parent.children.find(key); known != parent.children.end())
            return known->second;
        // Python must see a lone surrogate, which UTF-8 cannot hold.
        if (key.find('\xED') != key.npos && spelling.find('\\') != spelling.npos) return nullptr;
        Node node;
        node.path =
            &parent == &root_ ? std::string(key) : std::string(parent.path).append(".").append(key);
        node.spelling = spelling;
        node.has_wanted_fields =
            request_.finds_all ||
            std::any_of(request_.paths.begin(), request_.paths.end(), [&](const std::string& path) {
                return path.size() > node.path.size() && path.starts_with(node.path) &&
                       path[node.path.size()] == '.';
            });
        if (const auto found = by_path_.find(node.path); found != by_path_.end()) {
            node.slot = found->second;
        } else if (request_.finds_all) {
            if (slots_.size() > 2 * request_.most_fields) return nullptr;
            node.slot = add_slot(node.path);
        }
        // Objects that use IDs as keys have no end of them.
        if (nodes_.size() >= most_nodes && !node.slot && !node.has_wanted_fields) return &unwanted_;
        return parent.children[key] = &nodes_.emplace_back(std::move(node));
    }

    Slot* add_slot(const std::string& path) {
        Slot& slot = slots_.emplace_back();
        slot.field.path = path;
        slot.values.reserve(rows_ + 1024);
        return by_path_[path] = &slot;
    }

    // Forgets what the odd record that began at `start` has shown so far.
    GUMBEL_NOINLINE void undo(size_t start) {
        for (Slot& slot : slots_) {
            if (slot.last_record != record_) continue;
            slot.values.resize(std::min(slot.values.size(), rows_));
            slot.field.types = slot.earlier_types;
            if (slot.field.first_at >= start) slot.field.first_at.reset();
        }
        for (const auto& [slot, record] : std::exchange(new_branches_, {}))
            slot->field.is_branch = record != record_;
    }

    std::string_view text_;
    const JsonRequest& request_;
    const Hasher& hasher_;
    JsonTokens in_;
    std::shared_ptr<Arena> arena_ = std::make_shared<Arena>();
    ValueReader values_{in_, *arena_, hasher_};
    Node root_, unwanted_;
    std::deque<Node> nodes_;
    std::deque<Slot> slots_;
    std::unordered_map<std::string, Slot*> by_path_;
    std::vector<std::pair<Slot*, size_t>> new_branches_;
    size_t record_ = 0, rows_ = 0;
    bool is_row_ = false;
    JsonScan result_;
};

}  // namespace

JsonScan scan_json(std::string_view text, size_t start, const JsonRequest& request,
                   const Hasher& hasher) {
    if (start > text.size()) throw std::invalid_argument("the start lies outside the text");
    return Scanner(text, request, hasher).scan(start);
}

std::optional<size_t> json_value_end(std::string_view text, size_t start, bool is_whole) {
    size_t depth = 0;
    for (size_t at = start; at < text.size(); ++at) {
        const char c = text[at];
        if (c == '"') {
            while (++at < text.size() && text[at] != '"') at += text[at] == '\\';
            if (at >= text.size()) return std::nullopt;
            if (depth == 0) return at + 1;
        } else if (c == '{' || c == '[') {
            if (depth++ == 0 && at > start) return at;
        } else if (depth > 0) {
            if ((c == '}' || c == ']') && --depth == 0) return at + 1;
        } else if (c == ',' || c == ':' || c == '}' || c == ']' || static_cast<uint8_t>(c) <= ' ') {
            return at;
        }
    }
    return is_whole && depth == 0 ? std::optional(text.size()) : std::nullopt;
}

}  // namespace gumbel
