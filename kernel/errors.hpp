// Failures that the bindings turn into Python exceptions.
#pragma once

#include <stdexcept>

namespace gumbel {

struct FormatError : std::runtime_error {
    using runtime_error::runtime_error;
};

struct GroupLimitError : std::runtime_error {
    using runtime_error::runtime_error;
};

struct TypeError : std::runtime_error {
    using runtime_error::runtime_error;
};

}  // namespace gumbel
