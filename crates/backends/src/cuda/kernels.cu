// Each kernel gives one thread one output, and uses nothing but its index, atomicXor and casts of bits. So the
// same source also compiles for the host, where the tests run it over the same launch grid.
//
// Chains are rows of 32-bit words. `total` is the number of outputs.

typedef unsigned int u32;
typedef unsigned long long u64;

#define THREAD(index, total)                                      \
    const u64 index = (u64)blockIdx.x * blockDim.x + threadIdx.x; \
    if (index >= total) return

// `count` bits, 1 to 32, from bit `at` on.
static __device__ u32 run(const u32* words, u32 at, u32 count) {
    const u32 shift = at % 32;
    u32 bits = words[at / 32] >> shift;
    if (shift + count > 32) bits |= words[at / 32 + 1] << (32 - shift);
    return bits & (0xffffffffu >> (32 - count));
}

// The voxel behind a face of the far walls.
static __device__ u32 behind_wall(u32 place, u32 a, u32 b, u32 c) {
    if (place < b * c) return place * a + a - 1;
    place -= b * c;
    if (place < a * c) return place % a + a * (b - 1 + b * (place / a));
    return place - a * c + a * b * (c - 1);
}

static __device__ u32 odd(float sum) { return (u32)(int)sum & 1; }

// The bit-packed product: a word of one brick's boundary. `masks` holds, for each axis, a chain of the
// voxels that have another behind them.
extern "C" __global__ void shift(u64 total, u32* boundaries, const u32* chains, const u32* masks,
                                 u32 chain_words, u32 face_words, u32 a, u32 b, u32 c) {
    THREAD(index, total);
    const u32* chain = chains + index / face_words * chain_words;
    const u32 cells = a * b * c, faces = 3 * cells + b * c + a * (b + c);
    const u32 first = (u32)(index % face_words) * 32;
    u32 word = 0, bit = 0;
    while (bit < 32 && first + bit < 3 * cells) {
        const u32 axis = (first + bit) / cells, voxel = first + bit - axis * cells;
        const u32 count = cells - voxel < 32 - bit ? cells - voxel : 32 - bit;
        const u32 step = axis == 0 ? 1 : axis == 1 ? a : a * b;
        u32 behind = 0;
        if (voxel >= step) {
            behind = run(chain, voxel - step, count);
        } else if (voxel + count > step) {
            behind = run(chain, 0, voxel + count - step) << (step - voxel);
        }
        word |= (run(chain, voxel, count) ^ (behind & run(masks + axis * chain_words, voxel, count))) << bit;
        bit += count;
    }
    for (; bit < 32 && first + bit < faces; bit++) {
        word |= run(chain, behind_wall(first + bit - 3 * cells, a, b, c), 1) << bit;
    }
    boundaries[index] = word;
}

// One cell of 32 chains, as a word. A warp reads one word of each chain, as a broadcast.
extern "C" __global__ void slice(u64 total, u32* sliced, const u32* chains, u32 chain_words, u32 cells,
                                 u32 count) {
    THREAD(index, total);
    const u32 first = (u32)(index / cells) * 32, cell = (u32)(index % cells);
    u32 word = 0;
    for (u32 k = 0; k < 32 && first + k < count; k++) {
        word |= run(chains + (u64)(first + k) * chain_words, cell, 1) << k;
    }
    sliced[index] = word;
}

// The general product: one row of a CSR pattern times 32 sliced chains.
extern "C" __global__ void sum_rows(u64 total, u32* sums, const u32* sliced, const u32* starts,
                                    const u32* columns, u32 rows, u32 cells) {
    THREAD(index, total);
    const u32* group = sliced + index / rows * cells;
    const u32 row = (u32)(index % rows);
    u32 sum = 0;
    for (u32 entry = starts[row]; entry < starts[row + 1]; entry++) sum ^= group[columns[entry]];
    sums[index] = sum;
}

// A word of one boundary, out of the sliced sums.
extern "C" __global__ void unslice(u64 total, u32* boundaries, const u32* sums, u32 face_words, u32 rows) {
    THREAD(index, total);
    const u64 chain = index / face_words;
    const u32 first = (u32)(index % face_words) * 32;
    const u32* group = sums + chain / 32 * rows;
    u32 word = 0;
    for (u32 k = 0; k < 32 && first + k < rows; k++) word |= (group[first + k] >> chain % 32 & 1) << k;
    boundaries[index] = word;
}

// One bit as a float.
extern "C" __global__ void spread(u64 total, float* values, const u32* words) {
    THREAD(index, total);
    values[index] = (float)(words[index / 32] >> index % 32 & 1);
}

// The value of one entry of a sparse chain.
extern "C" __global__ void fill(u64 total, float* values) {
    THREAD(index, total);
    values[index] = 1.0f;
}

// The parities of 32 floats as a word.
extern "C" __global__ void gather(u64 total, u32* words, const float* values) {
    THREAD(index, total);
    u32 word = 0;
    for (u32 k = 0; k < 32; k++) word |= odd(values[index * 32 + k]) << k;
    words[index] = word;
}

// Adds one entry of a CSR matrix, with a row for each of `count` chains, to cleared boundaries.
extern "C" __global__ void scatter(u64 total, u32* boundaries, const u32* starts, const u32* faces,
                                   const float* sums, u32 face_words, u32 count) {
    THREAD(index, total);
    if (!odd(sums[index])) return;
    u32 chain = 0, end = count;
    while (end - chain > 1) {
        const u32 middle = chain + (end - chain) / 2;
        if (starts[middle] <= index) chain = middle; else end = middle;
    }
    atomicXor(boundaries + (u64)chain * face_words + faces[index] / 32, 1u << faces[index] % 32);
}

// The semirings, in the order of `Semiring`. Every thread takes the same branch.
enum { GF2, INTEGERS, REALS, OR_AND, MIN_SECOND };

static __device__ u32 zero(u32 semiring) { return semiring == MIN_SECOND ? 0xffffffffu : 0; }

// sum + left · right
static __device__ u32 add_product(u32 semiring, u32 sum, u32 left, u32 right) {
    switch (semiring) {
        case GF2: return sum ^ (left & right);
        case INTEGERS: return sum + left * right;
        case REALS: return __float_as_uint(__uint_as_float(sum) + __uint_as_float(left) * __uint_as_float(right));
        case OR_AND: return sum | (left & right);
        default: return right < sum ? right : sum;
    }
}

// One value of a CSR matrix times a dense one, whose rows have `width` values.
extern "C" __global__ void times_dense(u64 total, u32* product, const u32* starts, const u32* columns,
                                       const u32* values, const u32* right, u32 width, u32 semiring) {
    THREAD(index, total);
    const u32 row = (u32)(index / width), column = (u32)(index % width);
    u32 sum = zero(semiring);
    for (u32 entry = starts[row]; entry < starts[row + 1]; entry++) {
        sum = add_product(semiring, sum, values[entry], right[(u64)columns[entry] * width + column]);
    }
    product[index] = sum;
}

// One row of a CSR matrix times another, by merging the rows that its entries name. `cursors` has a place
// for each entry. Unless it `writes`, it only counts the row's entries, into `ends`; then `ends` must say
// where each row ends.
extern "C" __global__ void merge_rows(u64 total, u32* ends, u32* product_columns, u32* product_values,
                                      u32* cursors, const u32* starts, const u32* columns, const u32* values,
                                      const u32* right_starts, const u32* right_columns,
                                      const u32* right_values, u32 semiring, u32 writes) {
    THREAD(row, total);
    const u32 NONE = 0xffffffffu, first = starts[row], last = starts[row + 1];
    u32 column = NONE, next = writes && row > 0 ? ends[row - 1] : 0;
    for (u32 entry = first; entry < last; entry++) cursors[entry] = right_starts[columns[entry]];
    // Each turn sums the terms in one column, and finds the next; the first only finds.
    do {
        u32 sum = zero(semiring), following = NONE;
        for (u32 entry = first; entry < last; entry++) {
            const u32 end = right_starts[columns[entry] + 1];
            u32 at = cursors[entry];
            if (at < end && right_columns[at] == column) {
                sum = add_product(semiring, sum, values[entry], right_values[at]);
                cursors[entry] = ++at;
            }
            if (at < end && right_columns[at] < following) following = right_columns[at];
        }
        if (column != NONE && writes) product_columns[next] = column, product_values[next] = sum;
        next += column != NONE;
        column = following;
    } while (column != NONE);
    if (!writes) ends[row] = next;
}
