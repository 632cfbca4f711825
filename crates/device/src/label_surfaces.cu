// Each label's own closed surface, as part of one large surface.
//
// A *slot* is a vertex as one label sees it, and a *label quad* is a face as one label sees it. Slots are numbered by
// vertex and then by label. Label quads are numbered by face, and the label behind comes first.

// Quads, with the corners that name each vertex. A corner's number is four times its quad's, plus its place there.
struct Net {
    const Quad* quads;
    Lists corners;
};

struct LabelSurfaces {
    // The label quads over the slots, facing outwards.
    Net net;
    // The same quads over the shared vertices.
    const Quad* shared_quads;
    // The face of each label quad, the vertex of each slot, and the first slot of each vertex.
    const u32 *faces, *vertices, *first_slots;
};

#define FOR_SLOTS(slot, surfaces, vertex) \
    for (u32 slot = (surfaces).first_slots[vertex]; slot < (surfaces).first_slots[(vertex) + 1]; slot++)

// The least label at a vertex that is greater than `last`, or NONE.
static __device__ u32 label_after(const Lists& corners, const Sides* sides, u32 vertex, u32 last) {
    u32 least = NONE;
    FOR_PLACES(corner, corners, vertex) {
        const Sides own = sides[corner / 4];
        if (own.behind > last) least = lesser(least, own.front > last ? own.front : own.behind);
    }
    return least;
}

// Counts each vertex's slots into `first_slots`, or writes their vertices and labels if there are arrays for them.
KERNEL(find_slots, u32* vertices, u32* labels, u32* first_slots, const Lists corners, const Sides* sides) {
    ITEM(vertex);
    u32 count = 0;
    for (u32 label = label_after(corners, sides, vertex, 0); label != NONE; label = label_after(corners, sides, vertex, label)) {
        if (vertices) vertices[first_slots[vertex] + count] = vertex, labels[first_slots[vertex] + count] = label;
        count++;
    }
    if (!vertices) first_slots[vertex] = count;
}

KERNEL(count_label_quads, u32* counts, const Sides* sides) {
    ITEM(face);
    counts[face] = 1 + (sides[face].front > 0);
}

KERNEL(write_label_quads, Quad* own_quads, Quad* shared_quads, u32* faces, const u32* starts, const Quad* quads,
       const Sides* sides, const u32* first_slots, const u32* labels) {
    ITEM(face);
    for (u32 own = starts[face]; own < starts[face + 1]; own++) {
        const bool is_front = own > starts[face];
        const u32 label = is_front ? sides[face].front : sides[face].behind;
        const Quad quad = shared_quads[own] = quads[face].reversed(is_front);
        u32 slots[4];
#pragma unroll
        for (u32 k = 0; k < 4; k++) {
            for (slots[k] = first_slots[quad[k]]; labels[slots[k]] != label;) slots[k]++;
        }
        own_quads[own] = {slots[0], slots[1], slots[2], slots[3]};
        faces[own] = face;
    }
}
