// The faces between voxels that differ, as bits.
//
// A *run* is 64 corners along x, with the voxels and faces that have them as their lowest corner. Each run has four
// words: its faces across x, y and z, and its voxels that are not background. One segment stores only the last, since
// its faces are three XORs away. A thread makes a *piece* of each word, from 16 voxels.

// A voxel belongs to the segment if its raw bits lie within one of these ranges.
struct Selection { u64 ranges[3][2]; };

// A number that is equal for the voxels of one label, and 0 for the background. It holds an integer as 64 bits, and any
// other value as a double.
static __device__ u64 key_of(const Voxels& voxels, Corner at) {
    if (!voxels.contains(at)) return 0;
    const u64 bits = voxels.bits(voxels.address(at));
    if (!voxels.is_rescaled && voxels.kind < FLOAT) return voxels.kind == SIGNED ? voxels.with_sign(bits) : bits;
    const double value = voxels.slope * voxels.stored(bits) + voxels.intercept;
    return value != value || value == 0 ? 0 : __double_as_longlong(value);
}

enum { INSIDE = 3, PIECE = 16, PIECES_OF_RUN = 64 / PIECE };

static __device__ u64 bits_below(u32 bit) { return (1ull << bit) - 1; }
static __device__ u32 lowest_one(u64 word) { return __ffsll((i64)word) - 1; }

struct Faces {
    // A word for each run of the voxels. Labels then have a word for each run of the faces across x, y and z.
    u64* words;
    // The runs in a row of corners, the rows in a plane, and the runs of all planes.
    u32 stride, rows, runs, is_labels;

    __device__ u32 run_of(Corner at) const { return (at.z * rows + at.y) * stride + (u32)at.x / 64; }
    __device__ Corner start_of(u32 run) const {
        return {(int)(64 * (run % stride)), (int)(run / stride % rows), (int)(run / stride / rows)};
    }
    __device__ u64* words_of(u32 kind) const { return words + (kind == INSIDE ? 0 : (kind + 1) * runs); }
    __device__ u16* pieces_of(u32 kind) const { return (u16*)words_of(kind); }
    __device__ Corner start_of_piece(u32 piece) const {
        return start_of(piece / PIECES_OF_RUN) + Corner{(int)(piece % PIECES_OF_RUN * PIECE), 0, 0};
    }
    // Before the first run, the first row and the first plane there is nothing.
    __device__ u64 stored(u32 kind, Corner at) const { return (at.x | at.y | at.z) < 0 ? 0 : words_of(kind)[run_of(at)]; }

    // A word of the run that holds a corner.
    __device__ u64 word(u32 kind, Corner at) const {
        if (is_labels || kind == INSIDE) return stored(kind, at);
        const u64 own = stored(INSIDE, at);
        return own ^ (kind == 0 ? own << 1 | stored(INSIDE, at - Corner{64, 0, 0}) >> 63 : stored(INSIDE, at - step_along(kind)));
    }
    __device__ u32 bit(u32 kind, Corner at) const { return word(kind, at) >> (at.x & 63) & 1; }
};

// The raw bits of 16 voxels along x. Those beyond the volume are 0.
template <class Bits>
struct Piece {
    struct __align__(16) Words { u32 of[PIECE * sizeof(Bits) / 4]; } words;
    u32 voxels;

    // A piece that lies whole and aligned in memory is loaded 16 bytes at a time.
    __device__ Piece(const Voxels& volume, Corner at) : words{}, voxels(volume.contains(at) ? lesser<u32>(PIECE, volume.sides[0] - at.x) : 0) {
        const char* first = volume.address(at);
        if (voxels == PIECE && volume.strides[0] == sizeof(Bits) && (u64)first % alignof(Words) == 0) {
            words = *(const Words*)first;
        } else if (voxels > 0) {
#pragma unroll
            for (u32 k = 0; k < PIECE; k++) {
                const u64 bits = k < voxels ? *(const Bits*)(first + k * volume.strides[0]) : 0;
                words.of[k * sizeof(Bits) / 4] |= (u32)bits << k * sizeof(Bits) % 4 * 8;
                if (sizeof(Bits) == 8) words.of[k * sizeof(Bits) / 4 + sizeof(Bits) / 8] = (u32)(bits >> 32);
            }
        }
    }

    __device__ Bits operator[](u32 k) const {
        const u32* own = words.of + k * sizeof(Bits) / 4;
        return sizeof(Bits) == 8 ? (Bits)(own[0] | (u64)own[1] << 32) : (Bits)(own[0] >> k * sizeof(Bits) % 4 * 8);
    }
};

// A bit for each of a piece's 16 places that passes a test.
template <class Test>
static __device__ u32 bits_where(Test passes) {
    u32 bits = 0;
#pragma unroll
    for (u32 k = 0; k < PIECE; k++) {
        if (passes(k)) bits |= 1 << k;
    }
    return bits;
}

// Calls a template with the unsigned type that is as wide as a voxel.
#define WITH_BITS_OF(voxels, function, ...)           \
    (voxels.width == 1   ? function<u8>(__VA_ARGS__)  \
     : voxels.width == 2 ? function<u16>(__VA_ARGS__) \
     : voxels.width == 4 ? function<u32>(__VA_ARGS__) \
                         : function<u64>(__VA_ARGS__))

template <class Bits>
static __device__ u32 selected_in_piece(const Voxels& voxels, Corner at, const Selection& selection) {
    // Integers of less than 32 bits are compared as 32.
    typedef decltype(Bits() + 0u) Wide;
    const Piece<Bits> own(voxels, at);
    u32 inside = 0;
#pragma unroll
    for (u32 i = 0; i < 3; i++) {
        const Wide low = selection.ranges[i][0], high = selection.ranges[i][1];
        if (low <= high) inside |= bits_where([&](u32 k) { return own[k] - low <= high - low; });
    }
    return inside & bits_below(own.voxels);
}

// Marks the voxels of one segment.
KERNEL(pack_segment, const Faces faces, const Voxels voxels, const Selection selection) {
    ITEM(piece);
    faces.pieces_of(INSIDE)[piece] = WITH_BITS_OF(voxels, selected_in_piece, voxels, faces.start_of_piece(piece), selection);
}

template <class Bits>
static __device__ void mark_unequal_bits(const Faces& faces, const Voxels& voxels, u32 piece) {
    const Corner at = faces.start_of_piece(piece), back = at - step_along(0);
    const Piece<Bits> own(voxels, at);
    const Bits before = voxels.contains(back) ? *(const Bits*)voxels.address(back) : 0;
    faces.pieces_of(INSIDE)[piece] = bits_where([&](u32 k) { return own[k] != 0; });
    faces.pieces_of(0)[piece] = bits_where([&](u32 k) { return own[k] != (k > 0 ? own[k - 1] : before); });
#pragma unroll 1
    for (u32 axis = 1; axis < 3; axis++) {
        const Piece<Bits> other(voxels, at - step_along(axis));
        faces.pieces_of(axis)[piece] = bits_where([&](u32 k) { return own[k] != other[k]; });
    }
}

// Marks the faces between labels that are stored as plain integers, whose raw bits can be compared.
KERNEL(find_faces_of_integers, const Faces faces, const Voxels voxels) {
    ITEM(piece);
    WITH_BITS_OF(voxels, mark_unequal_bits, faces, voxels, piece);
}

// Marks the faces between labels of any other kind, by their keys.
KERNEL(find_faces_by_keys, const Faces faces, const Voxels voxels) {
    ITEM(piece);
    Corner at = faces.start_of_piece(piece);
    u32 marks[INSIDE + 1] = {};
#pragma unroll 1
    for (u32 k = 0; k < PIECE; k++, at.x++) {
        const u64 own = key_of(voxels, at);
#pragma unroll
        for (u32 kind = 0; kind <= INSIDE; kind++) {
            marks[kind] |= (own != (kind == INSIDE ? 0 : key_of(voxels, at - step_along(kind)))) << k;
        }
    }
#pragma unroll
    for (u32 kind = 0; kind <= INSIDE; kind++) faces.pieces_of(kind)[piece] = marks[kind];
}
