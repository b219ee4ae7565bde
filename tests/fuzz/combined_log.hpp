// The combined log format, as the kernel takes it.
#pragma once

#include "parsers/logs.hpp"

namespace gumbel {

inline const LogLayout combined_log{"",
                                    {{FieldForm::word, " - - ["},
                                     {FieldForm::time, "] \""},
                                     {FieldForm::request, "\" "},
                                     {FieldForm::number, " "},
                                     {FieldForm::number, " \""},
                                     {FieldForm::quoted, "\" \""},
                                     {FieldForm::quoted, "\""}}};

}  // namespace gumbel
