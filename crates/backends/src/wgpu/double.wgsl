// Sums of doubles in integers. Metal has no f64, and elsewhere a driver may reorder floats, so this is
// the only way to the bits that a processor gives. Only finite numbers come in.
//
// A number of 64 bits is a vec2: x is its low half.

const SIGN = 0x80000000u;

fn is_less(a: vec2<u32>, b: vec2<u32>) -> bool {
    return a.y < b.y || (a.y == b.y && a.x < b.x);
}

fn plus(a: vec2<u32>, b: vec2<u32>) -> vec2<u32> {
    let low = a.x + b.x;
    return vec2(low, a.y + b.y + u32(low < a.x));
}

fn minus(a: vec2<u32>, b: vec2<u32>) -> vec2<u32> {
    return vec2(a.x - b.x, a.y - b.y - u32(a.x < b.x));
}

// Both shifts take 0 to 63. Two steps stand for one of 32, which WGSL would take for none.
fn shifted_up(a: vec2<u32>, by: u32) -> vec2<u32> {
    let part = by % 32u;
    let near = vec2(a.x << part, (a.y << part) | ((a.x >> 1u) >> (31u - part)));
    return select(near, vec2(0u, near.x), by >= 32u);
}

fn shifted_down(a: vec2<u32>, by: u32) -> vec2<u32> {
    let part = by % 32u;
    let near = vec2((a.x >> part) | ((a.y << 1u) << (31u - part)), a.y >> part);
    return select(near, vec2(near.y, 0u), by >= 32u);
}

// Shifts down a number below 2⁶³. The lowest bit says whether anything was lost, as rounding needs.
fn sticky(a: vec2<u32>, by: u32) -> vec2<u32> {
    let steps = min(by, 63u);
    let kept = shifted_down(a, steps);
    return vec2(kept.x | u32(any(shifted_up(kept, steps) != a)), kept.y);
}

fn magnitude(a: vec2<u32>) -> vec2<u32> {
    return vec2(a.x, a.y & ~SIGN);
}

// A subnormal number has the scale of the exponent 1, without the leading one.
fn exponent(a: vec2<u32>) -> u32 {
    return max(magnitude(a).y >> 20u, 1u);
}

fn significand(a: vec2<u32>) -> vec2<u32> {
    return vec2(a.x, (a.y & 0xfffffu) | select(0u, 0x100000u, magnitude(a).y >= 0x100000u));
}

// a + b, rounded to nearest, ties to even.
fn sum(a: vec2<u32>, b: vec2<u32>) -> vec2<u32> {
    let swaps = is_less(magnitude(a), magnitude(b));
    let large = select(a, b, swaps);
    let small = select(b, a, swaps);
    // The leading one goes to bit 61, which leaves room for a carry.
    let high = shifted_up(significand(large), 9u);
    let low = sticky(shifted_up(significand(small), 9u), exponent(large) - exponent(small));
    let total = select(plus(high, low), minus(high, low), ((a.y ^ b.y) & SIGN) != 0u);
    if all(total == vec2(0u)) {
        return vec2(0u, a.y & b.y & SIGN);
    }
    // Then to bit 62, as far as the exponent allows, and ten bits are rounded off.
    let zeros = select(countLeadingZeros(total.y), 32u + countLeadingZeros(total.x), total.y == 0u);
    let shift = min(zeros - 1u, exponent(large));
    let normal = shifted_up(total, shift);
    let rounded = shifted_down(plus(normal, vec2(0x1ffu + ((normal.x >> 10u) & 1u), 0u)), 10u);
    // The leading one adds one to the exponent.
    return vec2(rounded.x, (rounded.y + ((exponent(large) - shift) << 20u)) | (large.y & SIGN));
}

// The bits of the nearest f32, ties to even.
fn narrowed(a: vec2<u32>) -> u32 {
    let scale = i32(exponent(a)) - 1023 + 127;
    if scale >= 255 {
        return (a.y & SIGN) | 0x7f800000u;
    }
    // Two more bits than an f32 has.
    let kept = sticky(significand(a), 27u + u32(max(1 - scale, 0))).x;
    let rounded = (kept + 1u + ((kept >> 2u) & 1u)) >> 2u;
    return (a.y & SIGN) | ((u32(max(scale, 1) - 1) << 23u) + rounded);
}
