#include "columns/agents.hpp"

#include <algorithm>
#include <stdexcept>

#include "cpu.hpp"

namespace gumbel {
namespace {

constexpr unsigned log2_sieve_bits = 20;
constexpr size_t remembered = size_t{1} << 19;
constexpr uint64_t robot_bit = uint64_t{1} << 63;

uint32_t bit_of(uint32_t gram) { return gram * 0x9E3779B1 >> (32 - log2_sieve_bits); }

// IIS writes a space as +, and CloudFront as %20, or as %2520 in older logs.
void append_with_spaces(std::string_view agent, std::string& target) {
    while (!agent.empty()) {
        const size_t code = agent.starts_with("%2520") ? 5 : agent.starts_with("%20") ? 3 : 1;
        const bool is_space = code > 1 || agent[0] == '+';
        target.push_back(is_space ? ' ' : agent[0]);
        agent.remove_prefix(code);
    }
}

}  // namespace

AgentJudge::AgentJudge(const std::vector<std::string>& sure, const std::vector<std::string>& hints,
                       std::vector<std::string> doubts, std::string_view usual)
    : sure_count_(sure.size()),
      doubts_(std::move(doubts)),
      sieve_((size_t{1} << log2_sieve_bits) / 64),
      verdicts_(std::make_unique<std::atomic<uint64_t>[]>(remembered)) {
    for (const std::string& text : sure) {
        if (text.size() < shortest_clue) throw std::invalid_argument("a sure clue is too short");
        add_clue(text, usual);
    }
    for (const std::string& text : hints) {
        if (text.size() < shortest_clue) {
            short_hints_.push_back(clues_.size());
            clues_.push_back(text);
        } else {
            add_clue(text, usual);
        }
    }
    std::sort(grams_.begin(), grams_.end(), [](Gram a, Gram b) { return a.bytes < b.bytes; });
    for (const Gram& gram : grams_)
        sieve_[bit_of(gram.bytes) / 64] |= uint64_t{1} << bit_of(gram.bytes) % 64;
}

// The search looks at every second place, so each clue needs two grams that lie side by side.
void AgentJudge::add_clue(const std::string& text, std::string_view usual) {
    const int size = static_cast<int>(text.size());
    const auto is_usual = [&](int at) { return usual.find(text.substr(at, 4)) != usual.npos; };
    int first = size == 3 ? -1 : 0;
    while (first + 5 < size && (is_usual(first) || is_usual(first + 1))) ++first;
    for (const int offset : {first, first + 1}) {
        // A gram that juts out of a short clue may have any byte there.
        const bool juts_out = offset < 0 || offset + 4 > size;
        for (int byte = 0; byte < (juts_out ? 256 : 1); ++byte) {
            const char any = static_cast<char>(byte);
            const std::string framed = any + text + any;
            grams_.push_back({load<uint32_t>(&framed[offset + 1]), offset, clues_.size()});
        }
    }
    clues_.push_back(text);
}

bool AgentJudge::is_robot(std::string_view agent, std::string& padded,
                          const Confirm& confirm) const {
    padded.assign(1, '\0').append(agent).push_back('\0');
    const auto holds = [&](std::string_view part) { return agent.find(part) != agent.npos; };
    std::vector<size_t> found;
    const uint64_t* const sieve = sieve_.data();
    const std::string_view text = padded;
    for (size_t at = 0; at + 4 <= text.size(); at += 2) {
        const uint32_t bytes = load<uint32_t>(text.data() + at), bit = bit_of(bytes);
        if (!(sieve[bit / 64] >> bit % 64 & 1)) [[likely]]
            continue;
        auto gram = std::partition_point(grams_.begin(), grams_.end(),
                                         [=](const Gram& each) { return each.bytes < bytes; });
        for (; gram != grams_.end() && gram->bytes == bytes; ++gram) {
            const size_t start = at - gram->offset;
            if (start > text.size() || !text.substr(start).starts_with(clues_[gram->clue]))
                continue;
            if (std::find(found.begin(), found.end(), gram->clue) != found.end()) continue;
            if (gram->clue < sure_count_ && std::none_of(doubts_.begin(), doubts_.end(), holds))
                return true;
            found.push_back(gram->clue);
        }
    }
    for (const size_t clue : short_hints_)
        if (holds(clues_[clue])) found.push_back(clue);
    return !found.empty() && confirm(agent, found);
}

Outcomes AgentJudge::judge(const Column& agents, const Confirm& confirm) const {
    Outcomes outcomes(agents.size(), absent);
    Values values;
    std::string padded, spaced;
    const auto outcome_at = [&](size_t row, uint64_t hash) {
        std::atomic<uint64_t>& slot = verdicts_[hash % remembered];
        const uint64_t known = slot.load(std::memory_order_relaxed);
        if (known && (known | robot_bit) == (hash | robot_bit))
            return known & robot_bit ? equal : greater;
        values.long_bytes.clear();
        agents.view(row, 1, values, 0);
        if (values.items[0].kind == Kind::row) return incomparable;
        if (values.items[0].kind != Kind::text) return greater;
        std::string_view agent = values.items[0].bytes();
        if (agent.find(' ') == agent.npos) {
            spaced.clear();
            append_with_spaces(agent, spaced);
            agent = spaced;
        }
        const bool verdict = is_robot(agent, padded, confirm);
        slot.store(verdict ? hash | robot_bit : hash & ~robot_bit, std::memory_order_relaxed);
        return verdict ? equal : greater;
    };
    size_t row = 0;
    agents.for_each_block([&](const uint64_t* hashes, size_t count) {
        for (size_t i = 0; i < count; ++i) prefetch(&verdicts_[hashes[i] % remembered]);
        for (size_t i = 0; i < count; ++i, ++row)
            if (hashes[i] != missing_hash) outcomes[row] = outcome_at(row, hashes[i]);
    });
    return outcomes;
}

}  // namespace gumbel
