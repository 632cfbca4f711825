// Measures each connected component's volume, and moves it along its normals.

// Adds terms to the sums of components, in the fixed point of `FixedSum`. Integers can be added in any order.
struct FixedSums {
    u64* sums;
    u32 component = NONE;
    u64 open = 0;

    __device__ explicit FixedSums(u64* all) : sums(all) {}
    __device__ ~FixedSums() { close(); }
    __device__ void close() {
        if (open != 0) atomicAdd(&sums[component], open);
        open = 0;
    }
    __device__ void add(u32 to, double amount) {
        if (to != component) close();
        component = to;
        open += (u64)(i64)(amount * 1048576.0 + copysign(0.5, amount));
    }
};

// What the host has chosen for a component: 1 to grow, −1 to shrink or 0 to stay, and by what distance.
struct Offset { float direction, distance; };

KERNEL(mark_roots, u32* is_root, const u32* roots) {
    ITEM(quad);
    is_root[quad] = roots[quad] == quad;
}

KERNEL(number_components, u32* members, const u32* numbers, const u32* roots, const Lists corners) {
    ITEM(slot);
    members[slot] = numbers[roots[corners.places[corners.starts[slot]] / 4]];
}

// Twice the area of the triangle with two sides, seen along z.
static __device__ double shadow(Point from, Point to) { return (double)from.x * (double)to.y - (double)from.y * (double)to.x; }

// Adds up the prisms between the quads and the plane z = 0. With `offsets`, only components that have moved count.
KERNEL(measure_volumes, u64* volumes, u32 count, const LabelSurfaces surfaces, const u32* members, const Padded* positions,
       const u8* is_turned, const Offset* offsets) {
    FixedSums sums(volumes);
    FOR_SHARE(i, count) {
        const u32 component = members[surfaces.net.quads[i].a];
        if (offsets && offsets[component].direction == 0) continue;
        const Quad quad = surfaces.shared_quads[i].turned(is_turned[surfaces.faces[i]]);
        const Point a = positions[quad.a], b = positions[quad.b], c = positions[quad.c], d = positions[quad.d];
        const double shared = (double)a.z + (double)c.z;
        const double under_first = shadow(b - a, c - a) * (shared + (double)b.z);
        const double under_second = shadow(c - a, d - a) * (shared + (double)d.z);
        sums.add(component, (under_first + under_second) * (1.0 / 6.0));
    }
}

// Finds the direction in which each slot is to move, and the volume that an offset of one voxel would gain.
KERNEL(measure_gains, u64* gains, Padded* normals, u32 count, const LabelSurfaces surfaces, const u32* members,
       const Padded* positions, const Cells cells, const Offset* offsets, float trial) {
    FixedSums sums(gains);
    FOR_SHARE(slot, count) {
        const float direction = offsets[members[slot]].direction;
        if (direction == 0) continue;
        const u32 vertex = surfaces.vertices[slot];
        const Point area = area_round(surfaces, positions, (u32)slot, 0.25f * direction), position = positions[vertex];
        const Point normal = area * (1 / greater(sqrtf(dot(area, area)), 1e-6f));
        normals[slot] = normal;
        sums.add(members[slot], dot(area, cells.moved(vertex, position, normal * trial) - position) / trial);
    }
}

// Moves each vertex by the offsets of its labels, which share the move.
KERNEL(offset_vertices, Padded* positions, const Padded* normals, const LabelSurfaces surfaces, const u32* members,
       const Cells cells, const Offset* offsets) {
    ITEM(vertex);
    float pushers = 0;
    FOR_SLOTS(slot, surfaces, vertex) pushers += offsets[members[slot]].direction != 0;
    FOR_SLOTS(slot, surfaces, vertex) {
        const Offset offset = offsets[members[slot]];
        if (offset.direction == 0) continue;
        positions[vertex] = cells.moved(vertex, positions[vertex], Point(normals[slot]) * offset.distance * (1 / pushers));
    }
}
