// Removes the self-intersections of a smoothed surface, in the very floats that the mesh will have.

// The quads on their diagonals, and the vertices in millimetres.
struct Tangle {
    const Quad* quads;
    u8* is_turned;
    Point* placed;
    // Whether each vertex has moved since the last test, and whether a quad at it has failed this one.
    u8 *has_moved, *is_suspect;

    __device__ Quad quad(u32 face) const { return quads[face].turned(is_turned[face]); }
    __device__ void suspect(Quad quad) const { is_suspect[quad.a] = is_suspect[quad.b] = is_suspect[quad.c] = is_suspect[quad.d] = 1; }
};

static __device__ bool any_of(const u8* flags, Quad quad) { return flags[quad.a] | flags[quad.b] | flags[quad.c] | flags[quad.d]; }

static __device__ Point place(const Geometry& geometry, Point index) { return geometry.position(index.as<double>()).as<float>(); }

KERNEL(place_vertices, const Tangle tangle, const Padded* positions, const Geometry geometry, u32 are_all_new) {
    ITEM(vertex);
    const Point placed = place(geometry, positions[vertex]);
    tangle.has_moved[vertex] = are_all_new || placed != tangle.placed[vertex];
    tangle.placed[vertex] = placed;
}

// Splits each quad along its shorter diagonal.
KERNEL(choose_diagonals, const Tangle tangle) {
    ITEM(face);
    const Quad quad = tangle.quads[face];
    const Point first = tangle.placed[quad.c] - tangle.placed[quad.a], second = tangle.placed[quad.d] - tangle.placed[quad.b];
    tangle.is_turned[face] = dot(first, first) > dot(second, second);
}

// Whether a quad lies inside its envelope: each of its triangles has one voxel centre behind it and one in front.
static __device__ bool fits_envelope(Quad quad, const Point* placed, const Padded* centres, const Geometry& geometry,
                                     double rounding) {
    const Point start = centres[quad.a], middle = (start + centres[quad.c]) * 0.5f;
    const Point normal = cross(Point(centres[quad.b]) - start, Point(centres[quad.d]) - start);
    for (int ahead = -1; ahead <= 1; ahead += 2) {
        const Precise centre = geometry.position((middle + normal * (0.5f * ahead)).as<double>());
        const double sense = geometry.is_mirrored ? ahead : -ahead;
#pragma unroll
        for (u32 which = 0; which < 2; which++) {
            const Triangle half = quad.half(which);
            const Precise a = placed[half.of[0]].as<double>() - centre, b = placed[half.of[1]].as<double>() - centre;
            const Precise c = placed[half.of[2]].as<double>() - centre;
            const double slack = sum(magnitudes(cross(b, c)) + magnitudes(cross(c, a)) + magnitudes(cross(a, b)));
            if (!(sense * dot(a, cross(b, c)) > rounding * slack)) return false;
        }
    }
    return true;
}

// Tests the quads that have moved. A quad takes its other diagonal where that is enough.
KERNEL(test_envelopes, const Tangle tangle, const Cells cells, const Geometry geometry, double rounding) {
    ITEM(face);
    const Quad quad = tangle.quads[face];
    if (!any_of(tangle.has_moved, quad)) return;
    for (u32 flips = 0; flips < 2; flips++) {
        const u8 is_turned = tangle.is_turned[face] ^ flips;
        if (!fits_envelope(quad.turned(is_turned), tangle.placed, cells.centres, geometry, rounding)) continue;
        tangle.is_turned[face] = is_turned;
        return;
    }
    tangle.suspect(quad);
}

static __device__ bool quads_cross(const Point* placed, Quad first, Quad second) {
    for (u32 pair = 0; pair < 4; pair++) {
        if (triangles_cross(placed, first.half(pair / 2), second.half(pair % 2))) return true;
    }
    return false;
}

// Tests each quad with a split vertex against the quads that share a cell with it. `of_cells` has the quads with each
// copy replaced by its original. A thread takes one corner, and a pair is tested only in the first cell that it shares.
KERNEL(test_split_cells, const Tangle tangle, const Cells cells, const Net of_cells) {
    ITEM(own_corner);
    const u32 face = own_corner / 4;
    if (!any_of(cells.is_split, tangle.quads[face])) return;
    const Quad own = tangle.quad(face), own_cells = of_cells.quads[face];
    const u32 cell = own_cells[own_corner % 4];
    FOR_PLACES(corner, of_cells.corners, cell) {
        const Quad other = tangle.quad(corner / 4), other_cells = of_cells.quads[corner / 4];
        bool is_open = corner / 4 < face || !any_of(cells.is_split, other);
        is_open &= any_of(tangle.has_moved, own) || any_of(tangle.has_moved, other);
        for (u32 k = 0; k < 16; k++) is_open &= own_cells[k / 4] >= cell || own_cells[k / 4] != other_cells[k % 4];
        if (!is_open) continue;
        if (corner / 4 < face ? quads_cross(tangle.placed, own, other) : quads_cross(tangle.placed, other, own)) {
            tangle.suspect(own);
            tangle.suspect(other);
        }
    }
}

// Takes each suspect one step back towards its home. `shares` has what each of the `most_steps` leaves of the distance.
KERNEL(step_back, Padded* positions, u32* has_any_moved, const Tangle tangle, const Cells cells, const Geometry geometry,
       const float* shares, u32 most_steps) {
    ITEM(vertex);
    const bool moves = tangle.has_moved[vertex] = tangle.is_suspect[vertex] && cells.steps_back[vertex] < most_steps;
    tangle.is_suspect[vertex] = 0;
    if (!moves) return;
    const Point home = cells.home(vertex), next = home + (Point(positions[vertex]) - home) * shares[cells.steps_back[vertex]++];
    positions[vertex] = next;
    tangle.placed[vertex] = place(geometry, next);
    *has_any_moved = 1;
}

KERNEL(turn_quads, Quad* quads, const u8* is_turned) {
    ITEM(face);
    quads[face] = quads[face].turned(is_turned[face]);
}
