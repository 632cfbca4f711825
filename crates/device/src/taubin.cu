// Laplacian and Taubin smoothing, of quads or of triangles.

// The faces round each vertex. A face has `size` corners, and `corners` lists their places in `vertices`.
struct Stars {
    Lists corners;
    const u32* vertices;
    u64 size;

    // The vertex that lies some `steps` after a corner in its face.
    __device__ u32 after(u32 corner, u32 steps) const { return vertices[corner - corner % (u32)size + (corner + steps) % (u32)size]; }
    __device__ u32 next(u32 corner) const { return after(corner, 1); }
    __device__ u32 previous(u32 corner) const { return after(corner, (u32)size - 1); }

    __device__ u32 times_next(u32 vertex, u32 other) const {
        u32 times = 0;
        FOR_PLACES(corner, corners, vertex) times += next(corner) == other;
        return times;
    }

    // Whether three to six faces close round a vertex, so that each neighbour follows it in exactly one.
    __device__ bool is_plain_fan(u32 vertex) const {
        const u32 count = corners.starts[vertex + 1] - corners.starts[vertex];
        bool is_plain = count >= 3 && count <= 6 && times_next(vertex, vertex) == 0;
        FOR_PLACES(corner, corners, vertex) {
            is_plain = is_plain && times_next(vertex, next(corner)) == 1 && times_next(vertex, previous(corner)) == 1;
        }
        return is_plain;
    }

    // The least neighbour whose number is at least `from`, or NONE.
    __device__ u32 neighbour_from(u32 vertex, u32 from) const {
        u32 least = NONE;
        FOR_PLACES(corner, corners, vertex) {
            for (u32 side = 0; side < 2; side++) {
                const u32 other = side ? previous(corner) : next(corner);
                if (other != vertex && other >= from) least = lesser(least, other);
            }
        }
        return least;
    }
};

// Counts each vertex's neighbours into `starts`, or writes them if there is an array for them. They have the order of
// `Rings` on the CPU: that of the faces in a plain fan, and otherwise ascending.
KERNEL(find_neighbours, u32* neighbours, u32* starts, const Stars stars) {
    ITEM(vertex);
    u32 count = 0;
    if (stars.is_plain_fan(vertex)) {
        FOR_PLACES(corner, stars.corners, vertex) {
            if (neighbours) neighbours[starts[vertex] + count] = stars.next(corner);
            count++;
        }
    } else {
        for (u32 other = stars.neighbour_from(vertex, 0); other != NONE; other = stars.neighbour_from(vertex, other + 1)) {
            if (neighbours) neighbours[starts[vertex] + count] = other;
            count++;
        }
    }
    if (!neighbours) starts[vertex] = count;
}

KERNEL(pad_points, Padded* padded, const Point* points) {
    ITEM(vertex);
    padded[vertex] = points[vertex];
}

// Moves each vertex a share of the way to the mean of its neighbours. Every vertex of an extracted surface has some.
KERNEL(pull_to_neighbours, Padded* to, const Padded* __restrict__ from, const Lists neighbours, float share) {
    ITEM(vertex);
    const u32 first = neighbours.starts[vertex], end = neighbours.starts[vertex + 1];
    const Point here = from[vertex];
    Point pull = Point(from[neighbours.places[first]]) - here;
    for (u32 at = first + 1; at < end; at++) pull = pull + (Point(from[neighbours.places[at]]) - here);
    to[vertex] = here + pull * (share / (float)(end - first));
}

KERNEL(unpad_points, Point* points, u32* has_diverged, const Padded* padded, float limit) {
    ITEM(vertex);
    const Point size = magnitudes(points[vertex] = padded[vertex]);
    if (!(size.x < limit && size.y < limit && size.z < limit)) *has_diverged = 1;
}
