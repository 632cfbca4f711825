// Cuts the shared surface into a mesh for each label. The meshes lie one after another in two arrays.

KERNEL(find_labels_of_quads, u32* of_quads, const Quad* own_quads, const u32* of_slots) {
    ITEM(quad);
    of_quads[quad] = of_slots[own_quads[quad].a];
}

// Finds where each label starts among items that `order` sorts by label, and the rank of each item.
KERNEL(find_label_starts, u32* starts, u32* ranks, const u32* order, const u32* labels) {
    ITEM(rank);
    const u32 label = labels[order[rank]];
    if (rank == 0 || labels[order[rank - 1]] != label) starts[label] = rank;
    ranks[order[rank]] = rank;
}

// The slots are those of the vertices before any was copied. A label's own quads tell which copy it has.
KERNEL(write_part_vertices, Point* parts, const u32* ranks, const LabelSurfaces surfaces, const u32* labels,
       const Quad* quads, const Sides* sides, const Point* vertices) {
    ITEM(slot);
    const u32 corner = surfaces.net.corners.places[surfaces.net.corners.starts[slot]], face = surfaces.faces[corner / 4];
    parts[ranks[slot]] = vertices[quads[face].reversed(sides[face].behind != labels[slot])[corner % 4]];
}

KERNEL(write_part_triangles, Triangle* parts, const u32* ranks, const Quad* own_quads, const u32* labels,
       const u32* slot_ranks, const u32* slot_starts) {
    ITEM(quad);
    const Quad own = own_quads[quad].mapped(slot_ranks);
    const u32 first = slot_starts[labels[quad]];
    const Quad local = {own.a - first, own.b - first, own.c - first, own.d - first};
    parts[2 * ranks[quad]] = local.half(0);
    parts[2 * ranks[quad] + 1] = local.half(1);
}
