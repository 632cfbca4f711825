// The faces between voxels that differ, as bits, and the census of the labels.
//
// A *run* is 64 corners along x, with the voxels and faces that have them as their lowest corner. Each run has four
// words: its faces across x, y and z, and its voxels that are not background.

// Which voxels count as alike: those with the same label, or those that are both within the `ranges` of raw bits.
struct Selection {
    u64 ranges[3][2];
    u64 is_labels;

    // A number that is equal for voxels that are alike, and 0 for the background. A label's key holds an integer as
    // 64 bits, and any other value as a double.
    __device__ u64 key(const Voxels& voxels, Corner at) const {
        if (!voxels.contains(at)) return 0;
        const u64 bits = voxels.bits(voxels.address(at));
        if (!is_labels) {
            bool is_inside = false;
            for (u32 i = 0; i < 3; i++) is_inside |= bits >= ranges[i][0] && bits <= ranges[i][1];
            return is_inside;
        }
        if (!voxels.is_rescaled && voxels.kind < FLOAT) return voxels.kind == SIGNED ? voxels.with_sign(bits) : bits;
        const double value = voxels.slope * voxels.stored(bits) + voxels.intercept;
        return value != value || value == 0 ? 0 : __double_as_longlong(value);
    }
};

enum { INSIDE = 3, WORDS_OF_RUN };

static __device__ u64 bits_below(u32 bit) { return (1ull << bit) - 1; }

// The place of the one that has `skipped` ones below it.
static __device__ u32 nth_one(u64 word, u32 skipped) {
    u32 place = 0;
    for (u32 step = 32; step > 0; step /= 2) {
        if ((u32)__popcll(word & bits_below(place + step)) <= skipped) place += step;
    }
    return place;
}

struct Faces {
    // The words by z, kind, y and run.
    u64* words;
    // The runs in a row of corners, the rows in a plane, and the runs of all planes.
    u32 stride, rows, runs, padding;

    __device__ u32 run_of(Corner at) const { return (at.z * rows + at.y) * stride + at.x / 64; }
    __device__ Corner start_of(u32 run) const {
        return {(int)(64 * (run % stride)), (int)(run / stride % rows), (int)(run / stride / rows)};
    }
    __device__ u64 place_of(u32 kind, Corner at) const {
        return (((u64)at.z * WORDS_OF_RUN + kind) * rows + at.y) * stride + at.x / 64;
    }
    // A word of the run that holds a corner. Before the first row and the first plane there is nothing.
    __device__ u64 word(u32 kind, Corner at) const { return at.x < 0 || at.y < 0 || at.z < 0 ? 0 : words[place_of(kind, at)]; }
    __device__ u32 bit(u32 kind, Corner at) const { return word(kind, at) >> (at.x & 63) & 1; }
};

// A warp takes a row of corners, and votes on 32 of them at a time.
TOGETHER(find_faces, const Faces faces, u64* inside_count, const Voxels voxels, const Selection selection) {
    if (THREAD_NUMBER >= total) return;
    const u32 row = (u32)(THREAD_NUMBER / 32), lane = threadIdx.x % 32;
    u32 inside = 0;
    for (u32 x = 0; x < 64 * faces.stride; x += 32) {
        const Corner at = {(int)(x + lane), (int)(row % faces.rows), (int)(row / faces.rows)};
        const u64 own = selection.key(voxels, at);
#pragma unroll
        for (u32 kind = 0; kind < WORDS_OF_RUN; kind++) {
            const u64 other = kind == INSIDE ? 0 : selection.key(voxels, at - step_along(kind));
            const u32 votes = __ballot_sync(WHOLE_WARP, own != other);
            if (lane == 0) ((u32*)&faces.words[faces.place_of(kind, at)])[x / 32 % 2] = votes;
            if (kind == INSIDE) inside += __popcll(votes);
        }
    }
    if (lane == 0 && inside > 0) atomicAdd(inside_count, (u64)inside);
}

// Marks and counts the corners that a face touches. The eight voxels round such a corner are not all alike.
KERNEL(find_corners, u64* corners, u32* counts, const Faces faces) {
    ITEM(run);
    const Corner at = faces.start_of(run), y = step_along(1), z = step_along(2);
    // Seven of the twelve faces at a corner link all eight voxels, so the others need no look.
    const u64 across_x = faces.word(0, at) | faces.word(0, at - y) | faces.word(0, at - z) | faces.word(0, at - y - z);
    corners[run] = across_x | faces.word(1, at) | faces.word(1, at - z) | faces.word(2, at);
    counts[run] = __popcll(corners[run]);
}

// The corners that a face touches, numbered by z, y and x.
struct Corners {
    const u64* words;
    const u32* starts;

    __device__ u32 number(const Faces& faces, Corner at) const {
        const u32 run = faces.run_of(at);
        return starts[run] + __popcll(words[run] & bits_below(at.x % 64));
    }
    __device__ Corner find(const Faces& faces, u32 number) const {
        const u32 run = owner_of(starts, faces.runs, number);
        return faces.start_of(run) + Corner{(int)nth_one(words[run], number - starts[run]), 0, 0};
    }
};

// A label's entry in a hash table. An empty entry is all zeros, so `low` holds the complements of the lowest indices.
struct Entry {
    u64 key, voxels;
    u32 low[3], high[3];
};

enum { MOST_PROBES = 64 };

// The entry that has a key, or that has just been given it; NONE if the table is too full. `size` is a power of two.
static __device__ u32 entry_of(Entry* table, u32 size, u64 key) {
    for (u32 probe = 0; probe < MOST_PROBES; probe++) {
        const u32 at = ((u32)((key ^ key >> 32) * 0x9e3779b97f4a7c15ull >> 32) + probe) & (size - 1);
        u64 found = table[at].key;
        if (found == 0) found = atomicCAS(&table[at].key, 0ull, key);
        if (found == 0 || found == key) return at;
    }
    return NONE;
}

static __device__ void raise_to(u32* greatest, u32 value) {
    if (*greatest < value) atomicMax(greatest, value);
}

// Enters every label in the table, and with `measures` its voxels and its box too. Along x, each stretch of one label
// starts and ends at a face, so its length is the difference between the two. One more entry tells of an overflow.
KERNEL(take_census, Entry* table, u32 size, u32 measures, const Faces faces, const Voxels voxels, const Selection selection) {
    ITEM(run);
    for (u64 left = faces.word(0, faces.start_of(run)); left; left &= left - 1) {
        const Corner at = faces.start_of(run) + Corner{(int)nth_one(left, 0), 0, 0};
        for (u32 ends = 0; ends <= measures; ends++) {
            const u64 key = selection.key(voxels, at - Corner{(int)ends, 0, 0});
            if (key == 0) continue;
            const u32 place = entry_of(table, size, key);
            if (place == NONE) table[size].key = 1;
            if (place == NONE || !measures) continue;
            atomicAdd(&table[place].voxels, ends ? (u64)at.x : -(u64)at.x);
            for (u32 axis = 0; axis < 3; axis++) {
                if (ends) raise_to(&table[place].high[axis], at[axis] + (axis > 0));
                else raise_to(&table[place].low[axis], ~(u32)at[axis]);
            }
        }
    }
}
