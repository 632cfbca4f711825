// Whether two triangles cross, exactly. The cases are those of `crossings/meeting.rs` in the crate `mesh`.
//
// A determinant is first taken in doubles. Where rounding could have changed its sign, its terms are added up again
// with no error, as in Shewchuk's "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric Predicates".
// The coordinates are floats, so a double holds the product of two exactly.

// Above Shewchuk's bounds on the relative error of both determinants.
#define ROUNDING_BOUND 1e-15

// A sum of up to 48 doubles, as parts that do not overlap, the least first.
struct ExactSum {
    double parts[48];
    u32 count = 0;

    __device__ __noinline__ void add(double term) {
        u32 kept = 0;
        for (u32 i = 0; i < count; i++) {
            const double rounded = term + parts[i], taken = rounded - term;
            const double error = (term - (rounded - taken)) + (parts[i] - taken);
            if (error != 0) parts[kept++] = error;
            term = rounded;
        }
        if (term != 0) parts[kept++] = term;
        count = kept;
    }
    __device__ void add_product(double a, double b) { add(a * b), add(fma(a, b, -(a * b))); }
    __device__ void add_determinant(Precise a, Precise b, Precise c, double sign) {
        for (u32 k = 0; k < 3; k++) {
            add_product(sign * a[k], b[(k + 1) % 3] * c[(k + 2) % 3]);
            add_product(-sign * a[k], b[(k + 2) % 3] * c[(k + 1) % 3]);
        }
    }
    __device__ int sign() const { return count == 0 ? 0 : sign_of(parts[count - 1]); }
};

// The side of the plane through a, b and c that d is on.
static __device__ __noinline__ int side_of(Precise a, Precise b, Precise c, Precise d) {
    const Precise u = a - d, v = b - d, w = c - d, p = magnitudes(v), q = magnitudes(w);
    const double determinant = dot(u, cross(v, w));
    const double size = dot(magnitudes(u), Precise{p.y * q.z + p.z * q.y, p.z * q.x + p.x * q.z, p.x * q.y + p.y * q.x});
    if (fabs(determinant) > ROUNDING_BOUND * size) return sign_of(determinant);
    ExactSum exact;
    exact.add_determinant(a, b, c, 1), exact.add_determinant(a, b, d, -1);
    exact.add_determinant(a, c, d, 1), exact.add_determinant(b, c, d, -1);
    return exact.sign();
}

// The way that a, b and c turn in the view along an axis.
static __device__ __noinline__ int turn_of(u32 view, Precise a, Precise b, Precise c) {
    const u32 x = (view + 1) % 3, y = (view + 2) % 3;
    const double left = (a[x] - c[x]) * (b[y] - c[y]), right = (a[y] - c[y]) * (b[x] - c[x]);
    if (fabs(left - right) > ROUNDING_BOUND * (fabs(left) + fabs(right))) return sign_of(left - right);
    ExactSum exact;
    exact.add(a[x] * b[y]), exact.add(b[x] * c[y]), exact.add(c[x] * a[y]);
    exact.add(-a[y] * b[x]), exact.add(-b[y] * c[x]), exact.add(-c[y] * a[x]);
    return exact.sign();
}

// A triangle's corners in space.
struct Placed {
    Precise of[3];

    __device__ int side(Precise point) const { return side_of(of[0], of[1], of[2], point); }
    __device__ int turn(u32 view) const { return turn_of(view, of[0], of[1], of[2]); }

    // The axis along which the triangle looks largest.
    __device__ u32 best_view() const {
        const Precise size = magnitudes(cross(of[1] - of[0], of[2] - of[0]));
        return size.z > greater(size.x, size.y) ? 2 : size.y > size.x;
    }

    // A view in which the triangle has an area, or NONE.
    __device__ u32 view() const {
        for (u32 k = 0, best = best_view(); k < 3; k++) {
            if (turn((best + k) % 3) != 0) return (best + k) % 3;
        }
        return NONE;
    }

    // Whether one of the edges in the bit set `edges` has all of `count` points strictly beyond it.
    __device__ __noinline__ bool excludes(u32 view, u32 edges, const Precise* points, u32 count) const {
        const int beyond = -turn(view);
        for (u32 k = 0; k < 3 && beyond != 0; k++) {
            bool are_beyond = edges >> k & 1;
            for (u32 i = 0; i < count && are_beyond; i++) are_beyond = turn_of(view, of[k], of[(k + 1) % 3], points[i]) == beyond;
            if (are_beyond) return true;
        }
        return false;
    }

    // Whether a closed segment meets this closed triangle. A triangle without an area meets nothing.
    __device__ __noinline__ bool meets(Precise p, Precise q) const {
        const int first = side(p), second = side(q);
        if (first == 0 && second == 0) {
            const u32 own = view();
            if (own == NONE) return false;
            const Precise ends[2] = {p, q};
            const int passes = turn_of(own, p, q, of[0]) + turn_of(own, p, q, of[1]) + turn_of(own, p, q, of[2]);
            return !excludes(own, 0b111, ends, 2) && passes != 3 && passes != -3;
        }
        if (first == second) return false;
        u32 turns = 0;
        for (u32 k = 0; k < 3; k++) turns |= 1 << (1 + side_of(p, q, of[k], of[(k + 1) % 3]));
        return (turns & 0b101) != 0b101;
    }

    __device__ bool has_on_one_side(const Placed& other) const {
        const int first = side(other.of[0]);
        return first != 0 && side(other.of[1]) == first && side(other.of[2]) == first;
    }
};

static __device__ bool has_vertex(Triangle triangle, u32 vertex) {
    return triangle.of[0] == vertex || triangle.of[1] == vertex || triangle.of[2] == vertex;
}

// The corners of triangle `own`, starting with the ones that it shares with `other`.
static __device__ Placed shared_first(const Point* vertices, Triangle own, Triangle other) {
#pragma unroll
    for (u32 step = 0; step < 3; step++) {
        const u32 i = step % 2, vertex = own.of[i];
        if (!has_vertex(other, vertex)) own.of[i] = own.of[i + 1], own.of[i + 1] = vertex;
    }
    return {{vertices[own.of[0]].as<double>(), vertices[own.of[1]].as<double>(), vertices[own.of[2]].as<double>()}};
}

// Whether two triangles have a point in common besides the vertices, and the edge, that they share by number.
static __device__ __noinline__ bool triangles_cross(const Point* vertices, Triangle first, Triangle second) {
    const u32 shared = has_vertex(second, first.of[0]) + has_vertex(second, first.of[1]) + has_vertex(second, first.of[2]);
    const Placed one = shared_first(vertices, first, second), other = shared_first(vertices, second, first);
    const u32 view = one.best_view();
    if (shared == 0) {
        if (one.excludes(view, 0b111, other.of, 3) || one.has_on_one_side(other) || other.has_on_one_side(one)) return false;
        for (u32 k = 0; k < 3; k++) {
            if (other.meets(one.of[k], one.of[(k + 1) % 3]) || one.meets(other.of[k], other.of[(k + 1) % 3])) return true;
        }
        return false;
    }
    if (shared == 1) {
        if (one.excludes(view, 0b101, other.of + 1, 2) || other.excludes(view, 0b101, one.of + 1, 2)) return false;
        return other.meets(one.of[1], one.of[2]) || one.meets(other.of[1], other.of[2]);
    }
    if (shared == 3) return true;
    // Only folded flat do two triangles have more than their edge in common.
    const u32 own = one.view();
    return own != NONE && one.turn(own) == turn_of(own, one.of[0], one.of[1], other.of[2]) && one.side(other.of[2]) == 0;
}

// Tests pairs of triangles. Only the conformance suite launches it, to reach the cases that smoothing seldom does.
KERNEL(test_triangles, u8* do_cross, const Point* vertices, const Triangle* pairs) {
    ITEM(pair);
    do_cross[pair] = triangles_cross(vertices, pairs[2 * pair], pairs[2 * pair + 1]);
}
