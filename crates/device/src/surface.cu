// Small changes to a surface's arrays.

// The vertices from number `ordered` on are copies of the `originals`.
struct Copies {
    const u32* originals;
    u64 ordered;

    __device__ u32 original_of(u32 vertex) const { return vertex < ordered ? vertex : originals[vertex - ordered]; }
};

// Extends an array of corners or points by the values of the copies.
KERNEL(append_copies, Corner* extended, const Corner* rows, const Copies copies) {
    ITEM(vertex);
    extended[vertex] = rows[copies.original_of(vertex)];
}

KERNEL(replace_copies, u32* replaced, const u32* vertices, const Copies copies) {
    ITEM(i);
    replaced[i] = copies.original_of(vertices[i]);
}

KERNEL(shift_corners, Corner* corners, const Corner by) {
    ITEM(vertex);
    corners[vertex] = corners[vertex] + by;
}

KERNEL(halve_quads, Triangle* triangles, const Quad* quads) {
    ITEM(triangle);
    triangles[triangle] = quads[triangle / 2].half(triangle % 2);
}

// A float's bits as a number that rises with the float.
static __device__ u32 rank_of(float value) { return __float_as_uint(value) ^ (__float_as_uint(value) >> 31 ? NONE : 1u << 31); }

// Finds the complements of the ranks of the three lowest coordinates, and then the ranks of the three highest.
KERNEL(find_bounds, u32* ranks, const Point* vertices, u32 count) {
    ITEM(first);
    Point low = vertices[first], high = low;
    FOR_SHARE(vertex, count) low = lowest(low, vertices[vertex]), high = highest(high, vertices[vertex]);
    for (u32 axis = 0; axis < 3; axis++) {
        raise_to(&ranks[axis], ~rank_of(low[axis]));
        raise_to(&ranks[3 + axis], rank_of(high[axis]));
    }
}
