// Keeps the volume of thin parts where it is.

// The sum of the area vectors of a slot's quads, each times `factor`.
static __device__ Point area_round(const LabelSurfaces& surfaces, const Padded* __restrict__ positions, u32 slot, float factor) {
    Point all = {0, 0, 0};
    FOR_PLACES(corner, surfaces.net.corners, slot) {
        const Quad quad = surfaces.shared_quads[corner / 4];
        const Point first = Point(positions[quad.c]) - positions[quad.a], second = Point(positions[quad.d]) - positions[quad.b];
        all = all + cross(first, second) * 0.5f * factor;
    }
    return all;
}

// The state of each slot. Only a slot whose thinness is above 0 has the rest.
struct ThinSlots {
    float *thinness, *parts, *swept;
    // The position and the area at the last update, and the mean of the last two areas.
    Padded *positions, *areas, *mean_areas;
};

KERNEL(find_normals, Padded* normals, const LabelSurfaces surfaces, const Padded* centres) {
    ITEM(slot);
    normals[slot] = area_round(surfaces, centres, slot, 1) / count_of_quads(surfaces.net, slot);
}

KERNEL(find_thin_slots, const ThinSlots thin, float* thinness, const Padded* normals, const LabelSurfaces surfaces,
       const Padded* centres, float cancelled) {
    ITEM(vertex);
    float all = 0, most = 0;
    FOR_SLOTS(slot, surfaces, vertex) {
        const float own = thin.thinness[slot] = greater(1 - sum(magnitudes(normals[slot].point)) - cancelled, 0.0f);
        all += own;
        most = greater(most, own);
    }
    thinness[vertex] = most;
    FOR_SLOTS(slot, surfaces, vertex) {
        if (thin.thinness[slot] == 0) continue;
        thin.parts[slot] = thin.thinness[slot] / greater(all, 1.0f);
        thin.swept[slot] = 0;
        thin.positions[slot] = centres[vertex];
        thin.areas[slot] = area_round(surfaces, centres, slot, 0.25f);
    }
}

// The class of a quad whose corners are all thin is the parity of its sheet. Any other quad has none.
KERNEL(classify_thin_quads, u32* classes, const ThinSlots thin, const LabelSurfaces surfaces, const Corner* corners) {
    ITEM(quad);
    bool is_thin = true;
    for (u32 k = 0; k < 4; k++) is_thin &= thin.thinness[surfaces.net.quads[quad][k]] > 0;
    const Quad shared = surfaces.shared_quads[quad];
    classes[quad] = is_thin ? lesser(corners[shared.a].z, corners[shared.c].z) % 2 : NONE;
}

// Lists the quads of each patch in order. The thread of a patch's first quad looks for the others.
KERNEL(list_patches, Quad* patches, const u32* starts, const u32* roots, const Quad* quads) {
    ITEM(first);
    for (u32 quad = first, at = starts[first]; at < starts[first + 1]; quad++) {
        if (roots[quad] == first) patches[at++] = quads[quad];
    }
}

KERNEL(sweep_thin_slots, const ThinSlots thin, const LabelSurfaces surfaces, const Padded* positions) {
    ITEM(slot);
    if (thin.thinness[slot] == 0) return;
    const Point area = area_round(surfaces, positions, slot, 0.25f), mean = (area + thin.areas[slot]) * 0.5f;
    const Point position = positions[surfaces.vertices[slot]];
    thin.swept[slot] += dot(mean, position - thin.positions[slot]);
    thin.positions[slot] = position;
    thin.areas[slot] = area;
    thin.mean_areas[slot] = mean;
}

// Averages the swept volumes over the corners of each quad of the patches of one class, forwards or backwards.
KERNEL(diffuse, float* swept, const Quad* patches, const u32* starts, const u32* classes, u32 wanted, u32 is_backwards) {
    ITEM(first);
    if (classes[first] != wanted) return;
    const u32 start = starts[first], end = starts[first + 1];
    for (u32 at = start; at < end; at++) {
        const Quad quad = patches[is_backwards ? end - 1 - (at - start) : at];
        const float mean = ((swept[quad.a] + swept[quad.b]) + (swept[quad.c] + swept[quad.d])) / 4;
        swept[quad.a] = swept[quad.b] = swept[quad.c] = swept[quad.d] = mean;
    }
}

KERNEL(restore_thin_volume, Padded* positions, Padded* ahead, const ThinSlots thin, const LabelSurfaces surfaces,
       const Cells cells, float longest) {
    ITEM(vertex);
    FOR_SLOTS(slot, surfaces, vertex) {
        if (thin.thinness[slot] == 0) continue;
        const Point area = thin.mean_areas[slot], position = positions[vertex];
        const float inverse = 1 / greater(sqrtf(dot(area, area)), 1e-3f);
        const float distance = lesser(greater(thin.parts[slot] * thin.swept[slot] * inverse, -longest), longest);
        const Point next = cells.clamp(vertex, position + area * (-distance * inverse));
        ahead[vertex] = Point(ahead[vertex]) + (next - position);
        positions[vertex] = next;
    }
}
