// Prefix sums, lists, connected sets and sorting. No result depends on the order in which the threads run.

enum { THREADS = 256, SCANNED_BY_THREAD = 8 };

// The sum of the values of the block's earlier threads, and that of all its threads.
template <class T> struct BlockSums { T before, all; };

template <class T>
static __device__ BlockSums<T> sums_in_block(T value) {
    __shared__ T of_warps[THREADS / 32];
    const u32 lane = threadIdx.x % 32, warp = threadIdx.x / 32;
    T running = value;
    for (u32 reach = 1; reach < 32; reach *= 2) {
        const T earlier = __shfl_up_sync(WHOLE_WARP, running, reach);
        if (lane >= reach) running += earlier;
    }
    if (lane == 31) of_warps[warp] = running;
    __syncthreads();
    BlockSums<T> sums = {running - value, 0};
    for (u32 other = 0; other < THREADS / 32; other++) {
        if (other < warp) sums.before += of_warps[other];
        sums.all += of_warps[other];
    }
    // The next call writes the same memory.
    __syncthreads();
    return sums;
}

// Replaces each value by the sum of those before it in its block, and stores the block's sum.
TOGETHER(scan_blocks, u32* values, u32 count, u32* block_sums, u64* exact_sum) {
    const u64 first = THREAD_NUMBER * SCANNED_BY_THREAD;
    u32 own[SCANNED_BY_THREAD], own_sum = 0;
#pragma unroll
    for (u32 k = 0; k < SCANNED_BY_THREAD; k++) own_sum += own[k] = first + k < count ? values[first + k] : 0;
    u32 running = sums_in_block(own_sum).before;
#pragma unroll
    for (u32 k = 0; k < SCANNED_BY_THREAD; k++) {
        if (first + k < count) values[first + k] = running;
        running += own[k];
    }
    if (threadIdx.x == THREADS - 1) {
        block_sums[blockIdx.x] = running;
        if (exact_sum) atomicAdd(exact_sum, (u64)running);
    }
}

KERNEL(add_block_starts, u32* values, const u32* block_starts) {
    ITEM(i);
    values[i] += block_starts[i / (THREADS * SCANNED_BY_THREAD)];
}

// The last of `count` ascending `starts` that is at most `item`: the owner of that item after a prefix sum.
static __device__ u32 owner_of(const u32* starts, u32 count, u32 item) {
    u32 owner = 0;
    for (u32 step = 1u << (31 - __clz(count)); step > 0; step /= 2) {
        if (owner + step < count && starts[owner + step] <= item) owner += step;
    }
    return owner;
}

KERNEL(count_up, u32* numbers) {
    ITEM(i);
    numbers[i] = i;
}

// For each key, the places where it stands in an array, ascending.
struct Lists { const u32 *starts, *places; };
#define FOR_PLACES(place, lists, key) \
    for (u32 at_ = (lists).starts[key], end_ = (lists).starts[(key) + 1], place; at_ < end_ && (place = (lists).places[at_], true); at_++)

KERNEL(count_keys, u32* counts, const u32* keys) {
    ITEM(i);
    if (keys[i] != NONE) atomicAdd(&counts[keys[i]], 1u);
}

KERNEL(fill_lists, u32* places, u32* filled, const u32* starts, const u32* keys) {
    ITEM(i);
    places[starts[keys[i]] + atomicAdd(&filled[keys[i]], 1u)] = i;
}

// Sorts each list by insertion. A vertex has only a few faces.
KERNEL(sort_lists, u32* places, const u32* starts) {
    ITEM(key);
    for (u32 next = starts[key] + 1; next < starts[key + 1]; next++) {
        const u32 place = places[next];
        u32 at = next;
        for (; at > starts[key] && places[at - 1] > place; at--) places[at] = places[at - 1];
        places[at] = place;
    }
}

// Disjoint sets, after Jaiganesh and Burtscher, "A High-Performance Connected Components Implementation for GPUs".
// A parent is never greater than its child, so the root of a set is its least member.
static __device__ u32 root_of(volatile u32* parents, u32 item) {
    for (u32 parent = parents[item]; parent != item; parent = parents[item]) {
        const u32 above = parents[parent];
        if (above != parent) parents[item] = above;
        item = parent;
    }
    return item;
}

static __device__ void join(u32* parents, u32 a, u32 b) {
    for (;;) {
        a = root_of(parents, a), b = root_of(parents, b);
        if (a == b || atomicCAS(&parents[greater(a, b)], greater(a, b), lesser(a, b)) == greater(a, b)) return;
    }
}

// Joins the quads round each vertex that are of one class, 0 or 1. Without `classes`, all are of class 0.
KERNEL(join_quads, u32* parents, const Lists corners, const u32* classes) {
    ITEM(vertex);
    for (u32 wanted = 0; wanted < (classes ? 2 : 1); wanted++) {
        u32 first = NONE;
        FOR_PLACES(corner, corners, vertex) {
            if (classes && classes[corner / 4] != wanted) continue;
            if (first == NONE) first = corner / 4;
            else join(parents, first, corner / 4);
        }
    }
}

KERNEL(find_roots, u32* roots, u32* parents, const u32* classes) {
    ITEM(quad);
    roots[quad] = classes && classes[quad] == NONE ? NONE : root_of(parents, quad);
}

// One pass of a stable radix sort takes the items of `order` whose key has a 0 at `bit` to the front.
KERNEL(mark_zero_bits, u32* is_zero, const u32* order, const u32* keys, u32 bit) {
    ITEM(i);
    is_zero[i] = ~keys[order[i]] >> bit & 1;
}

KERNEL(move_by_bit, u32* moved, const u32* order, const u32* zeros_before) {
    ITEM(i);
    const u32 zeros = zeros_before[i];
    moved[zeros_before[i + 1] > zeros ? zeros : zeros_before[total] + i - zeros] = order[i];
}
