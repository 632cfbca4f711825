// Marching cubes: a vertex for each face of the exact boundary, and a cube for each of its corners.
//
// Vertices are numbered by z, axis, y and x. `marching/case.rs` in the crate `extract` names a cube's corners and edges.

// A case of the table: its number of triangles, and three edges for each.
struct Case { u8 count, edges[31]; };

// The selected grey values, and the least distance of a vertex from a voxel centre. A mask has no `is_grey`.
struct Levels {
    double low, high, margin;
    u64 is_grey;
};

// The words of the faces, listed by z, axis, y and x.
struct FaceWord {
    u32 axis;
    Corner at;

    __device__ FaceWord(const Faces& faces, u32 place) : at(faces.start_of(place)) { axis = at.z % 3, at.z /= 3; }
    static __device__ u32 place_of(const Faces& faces, u32 axis, Corner at) { return faces.run_of({at.x, at.y, 3 * at.z + (int)axis}); }
};

// The place of the one that has `skipped` ones below it.
static __device__ u32 nth_one(u64 word, u32 skipped) {
    u32 place = 0;
    for (u32 step = 32; step > 0; step /= 2) {
        if ((u32)__popcll(word & bits_below(place + step)) <= skipped) place += step;
    }
    return place;
}

KERNEL(count_crossings, u32* counts, const Faces faces) {
    ITEM(place);
    const FaceWord own(faces, place);
    counts[place] = __popcll(faces.word(own.axis, own.at));
}

// How far back from a voxel the surface crosses the line to the voxel before it.
static __device__ double crossing(const Voxels& voxels, const Levels& levels, u32 axis, Corner at) {
    const Corner back = at - step_along(axis);
    if (!levels.is_grey || !voxels.contains(at) || !voxels.contains(back)) return 0.5;
    const double here = voxels.value(voxels.address(at)), before = voxels.value(voxels.address(back));
    const double level = fmax(here, before) > levels.high ? levels.high : levels.low;
    const double share = (level - here) / (before - here);
    return isfinite(share) && isfinite(before) ? lesser(greater(share, levels.margin), 1.0 - levels.margin) : 0.5;
}

KERNEL(write_crossings, Point* vertices, const u32* starts, const Faces faces, const Voxels voxels, const Levels levels,
       const Geometry geometry) {
    ITEM(vertex);
    const u32 place = owner_of(starts, 3 * faces.runs, vertex);
    const FaceWord own(faces, place);
    const u32 axis = own.axis;
    const Corner at = own.at + Corner{(int)nth_one(faces.word(axis, own.at), vertex - starts[place]), 0, 0};
    const Precise back = step_along(axis).as<double>() * crossing(voxels, levels, axis, at);
    vertices[vertex] = geometry.position(at.as<double>() - back).as<float>();
}

// The case of the cube whose last corner is the voxel `at`.
static __device__ u32 case_at(const Faces& faces, Corner at) {
    u32 bits = 0;
    for (int k = 0; k < 8; k++) bits |= faces.bit(INSIDE, at + Corner{k % 2 - 1, k / 2 % 2 - 1, k / 4 - 1}) << k;
    return bits;
}

KERNEL(count_triangles, u32* counts, const Corner* cubes, const Faces faces, const Case* cases) {
    ITEM(cube);
    counts[cube] = cases[case_at(faces, cubes[cube])].count;
}

KERNEL(write_triangles, Triangle* triangles, const u32* starts, const Corner* cubes, const u32* vertex_starts,
       const Faces faces, const Case* cases, u32 is_mirrored) {
    ITEM(cube);
    const Case& own = cases[case_at(faces, cubes[cube])];
    for (u32 i = 0; i < 3u * own.count; i++) {
        const u32 edge = own.edges[i], axis = edge / 4;
        const Corner u = step_along(axis == 0 ? 1 : 0), v = step_along(axis == 2 ? 1 : 2);
        const Corner at = cubes[cube] - u * (int)(~edge & 1) - v * (int)(~edge >> 1 & 1);
        triangles[starts[cube] + i / 3].of[is_mirrored ? (3 - i % 3) % 3 : i % 3] =
            vertex_starts[FaceWord::place_of(faces, axis, at)] + __popcll(faces.word(axis, at) & bits_below(at.x % 64));
    }
}
