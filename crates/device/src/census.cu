// The census of the labels: which there are, and each one's voxels and box.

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
KERNEL(take_census, Entry* table, u32 size, u32 measures, const Faces faces, const Voxels voxels) {
    ITEM(run);
    for (u64 left = faces.word(0, faces.start_of(run)); left; left &= left - 1) {
        const Corner at = faces.start_of(run) + Corner{(int)lowest_one(left), 0, 0};
        for (u32 ends = 0; ends <= measures; ends++) {
            const u64 key = key_of(voxels, at - Corner{(int)ends, 0, 0});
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
