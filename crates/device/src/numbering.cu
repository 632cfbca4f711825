// Numbers the vertices and the quads of the exact boundary, and shares them out among the threads that write them.
//
// A block of threads takes 256 runs. The number of a run's first vertex is its block's start plus its rank within the
// block, and so for its first quad. A block has at most 16,384 vertices and 49,152 quads, so each rank fits 16 bits.

enum { VERTICES, QUADS, VOXELS };

struct __align__(8) Starts { u32 of[2]; };

struct Numbering {
    // For each run, a bit for each corner that a face touches. Those are the vertices.
    u64* corners;
    u32* ranks;
    // The starts of each block, and then the totals.
    Starts* blocks;

    __device__ u32 rank(u32 run, u32 kind) const { return ranks[run] >> 16 * kind & 0xffff; }
    __device__ u32 first_vertex(u32 run) const { return blocks[run / THREADS].of[VERTICES] + rank(run, VERTICES); }
    __device__ u32 start_of_block(u32 kind) const { return blocks[blockIdx.x].of[kind]; }
    __device__ u32 count_in_block(u32 kind) const { return blocks[blockIdx.x + 1].of[kind] - start_of_block(kind); }
};

// Finds each run's vertices and ranks. A block's three counts go into one word, with 16 bits for each.
TOGETHER(number_runs, const Numbering numbering, u64* block_counts, const Faces faces) {
    const u32 run = (u32)THREAD_NUMBER;
    u64 corners = 0, counts = 0;
    if (run < faces.runs) {
        const Corner at = faces.start_of(run), y = step_along(1), z = step_along(2);
        const u64 own[3] = {faces.word(0, at), faces.word(1, at), faces.word(2, at)};
        // Seven of the twelve faces at a corner link all eight voxels round it, so the others need no look.
        corners = own[0] | own[1] | own[2] | faces.word(0, at - y) | faces.word(0, at - z) | faces.word(0, at - y - z) |
                  faces.word(1, at - z);
        const u64 quads = __popcll(own[0]) + __popcll(own[1]) + __popcll(own[2]);
        counts = __popcll(corners) | quads << 16 * QUADS | (u64)__popcll(faces.word(INSIDE, at)) << 16 * VOXELS;
    }
    const BlockSums<u64> sums = sums_in_block(counts);
    numbering.corners[run] = corners;
    numbering.ranks[run] = (u32)sums.before;
    if (threadIdx.x == 0) block_counts[blockIdx.x] = sums.all;
}

// One block sums the counts of all blocks. Each of its threads takes a stretch of them.
TOGETHER(start_blocks, Starts* __restrict__ starts, u64* __restrict__ totals, const u64* __restrict__ counts, u32 blocks) {
    const u32 stretch = (blocks + THREADS - 1) / THREADS;
    const u32 first = lesser(threadIdx.x * stretch, blocks), end = lesser(first + stretch, blocks);
    u64 sums[3] = {};
#pragma unroll 8
    for (u32 block = first; block < end; block++) {
        for (u32 kind = VERTICES; kind <= VOXELS; kind++) sums[kind] += counts[block] >> 16 * kind & 0xffff;
    }
    for (u32 kind = VERTICES; kind <= VOXELS; kind++) {
        const BlockSums<u64> all = sums_in_block(sums[kind]);
        sums[kind] = all.before;
        if (threadIdx.x == 0) totals[kind] = all.all;
    }
    Starts running = {{(u32)sums[VERTICES], (u32)sums[QUADS]}};
#pragma unroll 8
    for (u32 block = first; block < end; block++) {
        starts[block] = running;
        for (u32 kind = VERTICES; kind <= QUADS; kind++) running.of[kind] += counts[block] >> 16 * kind & 0xffff;
    }
    if (threadIdx.x == THREADS - 1) starts[blocks] = running;
}

// The vertex or quad that a thread is to write. A warp gets up to 32 that follow each other.
struct Output {
    // The number of the warp's first, and how many it has. The lanes beyond those repeat the last.
    u32 first, count;
    // The thread of the block whose run it lies in, the word of that run, and the bit of that word.
    u32 owner, word, bit;

    __device__ u32 number() const { return first + threadIdx.x % 32; }
    __device__ bool exists() const { return threadIdx.x % 32 < count; }
};

// The vertices or quads that a block lists in shared memory at a time.
enum { LISTED = 4096 };

// Visits each of the block's vertices or quads. A thread brings its run's `words`, and lists their ones; then all threads
// take equal shares of the list. So none is idle however uneven the runs are, and neighbours write neighbouring memory.
template <u32 WORDS, class Visit>
static __device__ void for_each_output(const Numbering& numbering, u32 kind, u64 (&words)[WORDS], Visit visit) {
    __shared__ u16 listed[LISTED];
    const u32 start = numbering.start_of_block(kind), count = numbering.count_in_block(kind);
    u32 rank = numbering.rank((u32)THREAD_NUMBER, kind);
    for (u32 first = 0; first < count; first += LISTED) {
        const u32 end = lesser(first + LISTED, count);
#pragma unroll
        for (u32 word = 0; word < WORDS; word++) {
            for (u64& left = words[word]; left && rank < end; left &= left - 1) {
                listed[rank++ - first] = threadIdx.x << 8 | word << 6 | lowest_one(left);
            }
        }
        __syncthreads();
        for (u32 at = first + threadIdx.x / 32 * 32; at < end; at += THREADS) {
            const u32 own = listed[lesser(at + threadIdx.x % 32, end - 1) - first];
            visit(Output{start + at, lesser(end - at, 32u), own >> 8, own >> 6 & 3, own & 63});
        }
        __syncthreads();
    }
}

// Stores three units for each of a warp's outputs. They pass through shared memory, so that each store fills whole lines.
template <class Unit>
static __device__ void store_triples(Unit* array, const Output& output, Unit a, Unit b, Unit c) {
    __shared__ Unit of_block[3 * THREADS];
    const u32 lane = threadIdx.x % 32;
    Unit* of_warp = of_block + 3 * (threadIdx.x - lane);
    of_warp[3 * lane] = a, of_warp[3 * lane + 1] = b, of_warp[3 * lane + 2] = c;
    __syncwarp();
#pragma unroll
    for (u32 i = lane, k = 0; k < 3; k++, i += 32) {
        if (i < 3 * output.count) array[3 * output.first + i] = of_warp[i];
    }
    __syncwarp();
}

// Writes each vertex's corner of the grid and its position. Either array may be absent.
TOGETHER(write_vertices, int* corners, float* positions, const Faces faces, const Numbering numbering, const Geometry geometry) {
    if (numbering.count_in_block(VERTICES) == 0) return;
    __shared__ Corner starts[THREADS];
    __shared__ Precise rows[THREADS];
    u64 words[1] = {numbering.corners[THREAD_NUMBER]};
    if (words[0]) {
        const Corner start = starts[threadIdx.x] = faces.start_of((u32)THREAD_NUMBER);
        rows[threadIdx.x] = geometry.position({-0.5, -0.5, start.z - 0.5}) + geometry.steps[1] * (double)start.y;
    }
    for_each_output(numbering, VERTICES, words, [&](const Output& output) {
        const Corner at = starts[output.owner] + Corner{(int)output.bit, 0, 0};
        if (corners) store_triples(corners, output, at.x, at.y, at.z);
        if (!positions) return;
        const Point position = (rows[output.owner] + geometry.steps[0] * (double)at.x).as<float>();
        store_triples(positions, output, position.x, position.y, position.z);
    });
}
