// The vector instructions. Their header takes a second to parse, so few files include it.
#pragma once

#include "cpu.hpp"

#if defined(GUMBEL_AVX2)
#include <immintrin.h>
#elif defined(GUMBEL_NEON)
#include <arm_neon.h>

namespace gumbel {

// The place of the first byte that a comparison found, or else 16. NEON cannot gather one bit from
// each byte, but a narrowing shift gathers four.
inline size_t first_found(uint8x16_t found) {
    const uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(found), 4);
    return std::countr_zero(vget_lane_u64(vreinterpret_u64_u8(nibbles), 0)) / 4u;
}

}  // namespace gumbel
#endif
