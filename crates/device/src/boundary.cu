// The exact boundary of one segment or of all labels, in the order of `Slab`'s documentation.

// The place of each label in the list of labels, by its entry in the census's table.
struct Places {
    Entry* table;
    const u32* of_entries;
    u64 size;

    __device__ u32 of(u64 key) const { return key == 0 ? 0 : of_entries[entry_of(table, (u32)size, key)]; }
};

// Gives each of the block's quads to `write`, with its axis as the output's word. The quad faces up along that axis, and
// the third argument of `write` tells whether the voxel above the quad is foreground.
template <class Write>
static __device__ void for_each_quad(const Faces& faces, const Numbering& numbering, Write write) {
    if (numbering.count_in_block(QUADS) == 0) return;
    // The vertices of each run, and of the runs one step further along y, along z, and along both.
    __shared__ u64 corners[4][THREADS], insides[THREADS];
    __shared__ u32 first_vertices[4][THREADS];
    const u32 run = (u32)THREAD_NUMBER;
    u64 words[3] = {};
    if (numbering.corners[run]) {
        const Corner at = faces.start_of(run);
#pragma unroll
        for (u32 axis = 0; axis < 3; axis++) words[axis] = faces.word(axis, at);
        insides[threadIdx.x] = faces.word(INSIDE, at);
#pragma unroll
        for (u32 k = 0; k < 4; k++) {
            // No quad has a corner beyond the last run.
            const u32 other = lesser(run + (k % 2 + k / 2 * faces.rows) * faces.stride, faces.runs - 1);
            corners[k][threadIdx.x] = numbering.corners[other];
            first_vertices[k][threadIdx.x] = numbering.first_vertex(other);
        }
    }
    for_each_output(numbering, QUADS, words, [&](const Output& output) {
        // Every thread numbers the same four corners, so that a warp does not diverge. The corner after a vertex along an
        // edge of x is the next vertex.
        u32 numbers[4];
#pragma unroll
        for (u32 k = 0; k < 4; k++) {
            numbers[k] = first_vertices[k][output.owner] + __popcll(corners[k][output.owner] & bits_below(output.bit));
        }
        const u32 own = numbers[0], far = numbers[1], high = numbers[2];
        const Quad quad = output.word == 0   ? Quad{own, far, numbers[3], high}
                          : output.word == 1 ? Quad{own, high, high + 1, own + 1}
                                             : Quad{own, own + 1, far + 1, far};
        write(output, quad, (insides[output.owner] >> output.bit & 1) != 0);
    });
}

// Writes each quad, facing away from its greater label. One segment has no `sides`.
TOGETHER(write_quads, Quad* quads, Sides* sides, const Faces faces, const Numbering numbering, const Voxels voxels,
         const Places places, u32 is_mirrored) {
    for_each_quad(faces, numbering, [&](const Output& output, Quad quad, bool faces_down) {
        if (!output.exists()) return;
        if (sides) {
            const Corner at = faces.start_of(blockIdx.x * THREADS + output.owner) + Corner{(int)output.bit, 0, 0};
            const u32 high = places.of(key_of(voxels, at)), low = places.of(key_of(voxels, at - step_along(output.word)));
            sides[output.number()] = {greater(low, high), lesser(low, high)};
            faces_down = high > low;
        }
        quads[output.number()] = quad.reversed(faces_down != (is_mirrored != 0));
    });
}

// Writes each quad of one segment as its two triangles, which are three pairs of numbers.
TOGETHER(write_halved_quads, u64* pairs, const Faces faces, const Numbering numbering, u32 is_mirrored) {
    for_each_quad(faces, numbering, [&](const Output& output, Quad upward, bool faces_down) {
        const Quad quad = upward.reversed(faces_down != (is_mirrored != 0));
        store_triples(pairs, output, quad.a | (u64)quad.b << 32, quad.c | (u64)quad.a << 32, quad.c | (u64)quad.d << 32);
    });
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
