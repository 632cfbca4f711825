// The exact boundary of one segment or of all labels, in the order of `Slab`'s documentation.

KERNEL(count_quads, u32* counts, const Faces faces) {
    ITEM(run);
    const Corner at = faces.start_of(run);
    counts[run] = __popcll(faces.word(0, at)) + __popcll(faces.word(1, at)) + __popcll(faces.word(2, at));
}

KERNEL(write_corners, Corner* found, Point* vertices, const Faces faces, const Corners corners, const Geometry geometry) {
    ITEM(vertex);
    const Corner at = found[vertex] = corners.find(faces, vertex);
    const Precise plane = geometry.position({-0.5, -0.5, at.z - 0.5});
    vertices[vertex] = (plane + geometry.steps[1] * (double)at.y + geometry.steps[0] * (double)at.x).as<float>();
}

// The place of each label in the list of labels, by its entry in the census's table.
struct Places {
    Entry* table;
    const u32* of_entries;
    u64 size;

    __device__ u32 of(u64 key) const { return key == 0 ? 0 : of_entries[entry_of(table, (u32)size, key)]; }
};

// Writes each quad, facing away from its greater label. One segment has no `sides`.
KERNEL(write_quads, Quad* quads, Sides* sides, const u32* starts, const Faces faces, const Corners corners,
       const Voxels voxels, const Selection selection, const Places places, u32 is_mirrored) {
    ITEM(face);
    const u32 run = owner_of(starts, faces.runs, face);
    Corner at = faces.start_of(run);
    u32 axis = 0, place = face - starts[run];
    for (; place >= (u32)__popcll(faces.word(axis, at)); axis++) place -= __popcll(faces.word(axis, at));
    at.x += nth_one(faces.word(axis, at), place);

    bool faces_down = faces.bit(INSIDE, at);
    if (sides) {
        const u32 high = places.of(selection.key(voxels, at)), low = places.of(selection.key(voxels, at - step_along(axis)));
        sides[face] = {greater(low, high), lesser(low, high)};
        faces_down = high > low;
    }
    const Corner u = step_along((axis + 1) % 3), v = step_along((axis + 2) % 3);
    const Quad quad = {corners.number(faces, at), corners.number(faces, at + u), corners.number(faces, at + u + v),
                       corners.number(faces, at + v)};
    quads[face] = quad.reversed(faces_down != (is_mirrored != 0));
}

// A vertex of a voxel boundary has at most this many faces.
enum { MOST_FACES = 12 };

// Groups the quads at a vertex that are linked through the labels on their sides, as `part_labels` does on the CPU.
// Returns four bits for each quad: the first quad of its group.
static __device__ u64 groups_at(const Lists& corners, const Sides* sides, u32 vertex) {
    const u32* own = corners.places + corners.starts[vertex];
    const u32 count = corners.starts[vertex + 1] - corners.starts[vertex];
    // Two groups have three faces each, at the least.
    if (count < 6) return 0;
    u64 groups = 0xba9876543210ull & bits_below(4 * count);
    for (u32 i = 1; i < count; i++) {
        for (u32 j = 0; j < i; j++) {
            const Sides a = sides[own[i] / 4], b = sides[own[j] / 4];
            if (a.behind != b.behind && a.behind != b.front && a.front != b.behind && (a.front != b.front || a.front == 0)) continue;
            const u64 low = lesser(groups >> 4 * i & 15, groups >> 4 * j & 15), high = greater(groups >> 4 * i & 15, groups >> 4 * j & 15);
            for (u32 k = 0; k < count; k++) {
                if ((groups >> 4 * k & 15) == high) groups -= (high - low) << 4 * k;
            }
        }
    }
    return groups;
}

KERNEL(count_label_copies, u32* counts, const Lists corners, const Sides* sides) {
    ITEM(vertex);
    const u64 groups = groups_at(corners, sides, vertex);
    u32 count = 0;
    for (u32 first = 1; first < MOST_FACES; first++) count += (groups >> 4 * first & 15) == first;
    counts[vertex] = count;
}

// Gives each group of quads but the first a copy of the vertex. The copies follow the `total` old vertices.
KERNEL(write_label_copies, u32* quad_corners, u32* originals, const u32* starts, const Lists corners, const Sides* sides) {
    ITEM(vertex);
    if (starts[vertex] == starts[vertex + 1]) return;
    const u64 groups = groups_at(corners, sides, vertex);
    for (u32 first = 1, copy = starts[vertex]; first < MOST_FACES; first++) {
        if ((groups >> 4 * first & 15) != first) continue;
        for (u32 k = first; k < MOST_FACES; k++) {
            if ((groups >> 4 * k & 15) == first) quad_corners[corners.places[corners.starts[vertex] + k]] = (u32)total + copy;
        }
        originals[copy++] = vertex;
    }
}
