// The whole extraction of a slab. It follows `kernels.cu`, whose types it uses.
//
// The idea. A *run* is 64 corners along x, with the voxels and faces that have them as their lowest corner.
//
//   pack            a bit for each voxel                                  a warp votes on 32 voxels at a time
//   multiply        each run's faces, B = ∂₃·S, and its vertices; their   a thread for each run
//                   counts, summed within each block of 256 runs
//   scan            the blocks' counts, summed over the slab              one block
//   write_vertices  find the run that holds vertex i, and place it        a thread for each vertex
//   write_quads     find the run that holds face i, and number corners    a thread for each face
//
// The tricks.
// - Bits are packed as the voxels lie, with no padding of rows, so `pack` reads one straight line. A run is
//   cut out of them with funnel shifts.
// - Faces are three XORs, so they are computed twice and never stored.
// - A block has at most 16,384 vertices and 49,152 faces, so both ranks of a run share a word and a scan.
// - A thread for each output keeps every thread busy however sparse the surface is, lets neighbours write
//   neighbouring memory, and lets the host fetch a mesh of any size in pieces, with no allocation.
// - A vertex's number is its block's start, plus its run's rank, plus the ones below it in the run.

enum { BLOCK = 256, WARPS = BLOCK / 32 };
enum { VERTICES, QUADS, VOXELS };
#define WARP 0xffffffffu

struct Slab {
    // The low and the high end of each range.
    u64 inside[3][2];
    // `lead` is the slices before the first sheet's, and `stride` the runs in a row. `runs` covers the
    // sheets' planes and one more. `terms` is where those of x, y and z start in the input, in doubles.
    u32 nx, ny, slices, lead, sheets, stride, runs, blocks, width, voxels, terms, mirrored;
};

struct Piece { u32 first_vertex, skipped, vertices, quads; };

// The first is the slab's totals. Then each block has its counts, and after `scan` its starts.
struct __align__(16) Entry { u32 of[4]; };

struct __align__(8) Pair { u32 first, second; };

template <class Voxel>
static __device__ u32 word_of_votes(const Voxel* __restrict__ voxels, const Slab& slab, u32 first, u32 lane) {
    u32 word = 0;
    for (u32 round = 0; round < 32; round += 8) {
        // Eight loads are in flight before the first vote waits for one.
        Voxel values[8];
#pragma unroll
        for (u32 k = 0; k < 8; k++) {
            const u32 at = first + 32 * (round + k) + lane;
            values[k] = at < slab.voxels ? voxels[at] : 0;
        }
#pragma unroll
        for (u32 k = 0; k < 8; k++) {
            bool inside = false;
            for (u32 i = 0; i < 3; i++) {
                inside |= values[k] >= (Voxel)slab.inside[i][0] && values[k] <= (Voxel)slab.inside[i][1];
            }
            const u32 votes = __ballot_sync(WARP, inside);
            if (lane == round + k) word = votes;
        }
    }
    return word;
}

extern "C" __global__ void pack(u32* __restrict__ bits, const void* __restrict__ input, const Slab slab) {
    const u32 word = blockIdx.x * BLOCK + threadIdx.x, lane = threadIdx.x % 32, first = 32 * (word - lane);
    bits[word] = slab.width == 1   ? word_of_votes((const unsigned char*)input, slab, first, lane)
                 : slab.width == 2 ? word_of_votes((const unsigned short*)input, slab, first, lane)
                 : slab.width == 4 ? word_of_votes((const u32*)input, slab, first, lane)
                                   : word_of_votes((const u64*)input, slab, first, lane);
}

// A run's first corner, with z counted from the slab's first sheet.
struct Corner { u32 x, y, z; };

static __device__ Corner start_of(const Slab& slab, u32 run) {
    const u32 row = run / slab.stride;
    return {64 * (run % slab.stride), row % (slab.ny + 1), row / (slab.ny + 1)};
}

static __device__ u64 lowest(u32 count) { return count >= 64 ? ~0ull : (1ull << count) - 1; }

// 64 voxels along x, and those one step behind them.
struct Voxels { u64 here, behind; };

// A y or z of −1 wraps round, and is outside.
static __device__ Voxels voxels_at(const u32* __restrict__ bits, const Slab& slab, u32 x, u32 y, u32 z) {
    const u32 slice = z + slab.lead;
    if (y >= slab.ny || slice >= slab.slices) return {0, 0};
    const u32 at = (slice * slab.ny + y) * slab.nx + x, word = at / 32;
    const u64 low = __funnelshift_r(bits[word], bits[word + 1], at);
    const u64 high = __funnelshift_r(bits[word + 1], bits[word + 2], at);
    const u64 here = (low | high << 32) & lowest(slab.nx - x);
    return {here, here << 1 | (x > 0 ? bits[(at - 1) / 32] >> (at - 1) % 32 & 1 : 0)};
}

// The sum of the values of the block's earlier threads, and that of all.
struct Sums { u32 before, all; };

static __device__ Sums block_sums(u32 value) {
    __shared__ u32 of_warps[WARPS];
    const u32 lane = threadIdx.x % 32, warp = threadIdx.x / 32;
    u32 running = value;
    for (u32 reach = 1; reach < 32; reach *= 2) {
        const u32 earlier = __shfl_up_sync(WARP, running, reach);
        if (lane >= reach) running += earlier;
    }
    if (lane == 31) of_warps[warp] = running;
    __syncthreads();
    Sums sums = {running - value, 0};
    for (u32 other = 0; other < WARPS; other++) {
        if (other < warp) sums.before += of_warps[other];
        sums.all += of_warps[other];
    }
    // The next call writes the same memory.
    __syncthreads();
    return sums;
}

extern "C" __global__ void multiply(u64* __restrict__ corners, u32* __restrict__ ranks, Entry* __restrict__ blocks,
                                    const u32* __restrict__ bits, const Slab slab) {
    const u32 run = blockIdx.x * BLOCK + threadIdx.x;
    u32 vertices = 0, quads = 0, voxels = 0;
    if (run < slab.runs) {
        const Corner at = start_of(slab, run);
        const Voxels own = voxels_at(bits, slab, at.x, at.y, at.z);
        const Voxels front = voxels_at(bits, slab, at.x, at.y - 1, at.z);
        const Voxels below = voxels_at(bits, slab, at.x, at.y, at.z - 1);
        const Voxels both = voxels_at(bits, slab, at.x, at.y - 1, at.z - 1);
        const u64 some = own.here | own.behind | front.here | front.behind |
                         below.here | below.behind | both.here | both.behind;
        const u64 every = own.here & own.behind & front.here & front.behind &
                          below.here & below.behind & both.here & both.behind;
        corners[run] = some & ~every;
        vertices = __popcll(some & ~every);
        if (at.z < slab.sheets) {
            quads = __popcll(own.here ^ own.behind) + __popcll(own.here ^ front.here) + __popcll(own.here ^ below.here);
            voxels = __popcll(own.here);
        }
    }
    const Sums mesh = block_sums(vertices | quads << 16);
    const Sums inside = block_sums(voxels);
    ranks[run] = mesh.before;
    if (threadIdx.x == 0) blocks[1 + blockIdx.x] = {{mesh.all & 0xffff, mesh.all >> 16, inside.all, 0}};
}

extern "C" __global__ void scan(Entry* __restrict__ blocks, const u32* __restrict__ ranks, const Slab slab) {
    // The last plane's vertices are the next slab's.
    const u32 end = slab.sheets * (slab.ny + 1) * slab.stride;
    Entry carry = {};
    u32 vertices = 0;
    for (u32 first = 0; first < slab.blocks; first += BLOCK) {
        const u32 block = first + threadIdx.x;
        Entry entry = {};
        if (block < slab.blocks) entry = blocks[1 + block];
        for (u32 kind = VERTICES; kind <= VOXELS; kind++) {
            const Sums sums = block_sums(entry.of[kind]);
            entry.of[kind] = carry.of[kind] + sums.before;
            carry.of[kind] += sums.all;
        }
        if (block < slab.blocks) blocks[1 + block] = entry;
        if (block == end / BLOCK) vertices = entry.of[VERTICES] + (ranks[end] & 0xffff);
    }
    if (threadIdx.x == end / BLOCK % BLOCK) blocks[0] = {{vertices, carry.of[QUADS], carry.of[VOXELS], 0}};
}

// What `multiply` and `scan` have left.
struct Numbering {
    const u64* __restrict__ corners;
    const u32* __restrict__ ranks;
    const Entry* __restrict__ blocks;

    __device__ u32 rank_in_block(u32 run, u32 kind) const { return ranks[run] >> 16 * kind & 0xffff; }

    // The run that holds a vertex or a face, and its place among the run's own.
    struct Found { u32 run, place; };

    __device__ Found find(u32 index, u32 kind, u32 count) const {
        u32 block = 0;
        for (u32 step = 1u << (31 - __clz(count)); step > 0; step /= 2) {
            if (block + step < count && blocks[1 + block + step].of[kind] <= index) block += step;
        }
        const u32 place = index - blocks[1 + block].of[kind];
        u32 run = block * BLOCK;
        for (u32 step = BLOCK / 2; step > 0; step /= 2) {
            if (rank_in_block(run + step, kind) <= place) run += step;
        }
        return {run, place - rank_in_block(run, kind)};
    }

    // The slab's number for the vertex at a run's bit.
    __device__ u32 number(u32 run, u32 bit) const {
        return blocks[1 + run / BLOCK].of[VERTICES] + rank_in_block(run, VERTICES) + __popcll(corners[run] & lowest(bit));
    }
};

// The place of the one that has `skipped` ones below it.
static __device__ u32 nth_one(u64 word, u32 skipped) {
    u32 place = 0;
    for (u32 step = 32; step > 0; step /= 2) {
        if ((u32)__popcll(word & lowest(place + step)) <= skipped) place += step;
    }
    return place;
}

extern "C" __global__ void write_vertices(float* __restrict__ output, const double* __restrict__ input,
                                          const u64* corners, const u32* ranks, const Entry* blocks,
                                          const Slab slab, const Piece piece) {
    THREAD(index, piece.vertices);
    const Numbering::Found found = Numbering{corners, ranks, blocks}.find(piece.skipped + index, VERTICES, slab.blocks);
    const Corner at = start_of(slab, found.run);
    const double* terms = input + slab.terms;
    const double* column = terms + 3 * (at.x + nth_one(corners[found.run], found.place));
    const double* row = terms + 3 * (slab.nx + 1 + at.y);
    const double* plane = terms + 3 * (slab.nx + slab.ny + 2 + at.z);
    for (u32 axis = 0; axis < 3; axis++) {
        output[6 * piece.quads + 3 * index + axis] = (float)(plane[axis] + row[axis] + column[axis]);
    }
}

extern "C" __global__ void write_quads(Pair* __restrict__ output, const u32* __restrict__ bits,
                                       const u64* corners, const u32* ranks, const Entry* blocks,
                                       const Slab slab, const Piece piece) {
    THREAD(index, piece.quads);
    const Numbering numbering = {corners, ranks, blocks};
    const Numbering::Found found = numbering.find(piece.skipped + index, QUADS, slab.blocks);
    const Corner at = start_of(slab, found.run);
    const Voxels own = voxels_at(bits, slab, at.x, at.y, at.z);
    const u64 across_x = own.here ^ own.behind;
    const u64 across_y = own.here ^ voxels_at(bits, slab, at.x, at.y - 1, at.z).here;
    const u64 across_z = own.here ^ voxels_at(bits, slab, at.x, at.y, at.z - 1).here;
    const u32 first_y = __popcll(across_x), first_z = first_y + __popcll(across_y);
    const u32 axis = (found.place >= first_y) + (found.place >= first_z);
    const u32 bit = nth_one(axis == 0 ? across_x : axis == 1 ? across_y : across_z,
                            found.place - (axis == 0 ? 0 : axis == 1 ? first_y : first_z));

    // Every thread numbers the same four corners, so that a warp does not diverge. The corner after a
    // vertex along an edge of x is the next vertex.
    const u32 up = found.run + slab.stride * (slab.ny + 1);
    const u32 a = piece.first_vertex + numbering.number(found.run, bit);
    const u32 high = piece.first_vertex + numbering.number(up, bit);
    // The last row has faces only across y, which need no row after it.
    const u32 step = axis == 1 ? 0 : slab.stride;
    const u32 far = piece.first_vertex + numbering.number(found.run + step, bit);
    const u32 far_high = piece.first_vertex + numbering.number(up + step, bit);
    const u32 b = axis == 0 ? far : axis == 1 ? high : a + 1;
    const u32 c = axis == 0 ? far_high : axis == 1 ? high + 1 : far + 1;
    const u32 d = axis == 0 ? high : axis == 1 ? a + 1 : far;
    const bool turns = (own.here >> bit & 1) != slab.mirrored;
    output[3 * index] = {a, turns ? d : b};
    output[3 * index + 1] = {c, a};
    output[3 * index + 2] = {c, turns ? b : d};
}
