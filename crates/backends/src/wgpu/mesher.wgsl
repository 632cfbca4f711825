// The whole extraction of a slab. `cuda/mesher.cu` explains the idea; these are the same five kernels.
// WGSL does not promise subgroups, so ballots and scans go through the workgroup's memory.
//
// It follows `double.wgsl`, whose numbers of 64 bits it uses.

const BLOCK = 256u;
// The places in a block's entry.
const VERTICES = 0u;
const QUADS = 1u;

struct Slab {
    // Each range's low end, then its high end.
    inside: array<vec4<u32>, 3>,
    nx: u32,
    ny: u32,
    slices: u32,
    lead: u32,
    sheets: u32,
    stride: u32,
    runs: u32,
    blocks: u32,
    width: u32,
    voxels: u32,
    terms: u32,
    mirrored: u32,
}

struct Piece {
    first_vertex: u32,
    skipped: u32,
    vertices: u32,
    quads: u32,
}

@group(0) @binding(0) var<uniform> slab: Slab;
@group(0) @binding(1) var<uniform> piece: Piece;
@group(0) @binding(2) var<storage, read> input: array<u32>;
@group(0) @binding(3) var<storage, read_write> bits: array<u32>;
@group(0) @binding(4) var<storage, read_write> corners: array<vec2<u32>>;
@group(0) @binding(5) var<storage, read_write> ranks: array<u32>;
@group(0) @binding(6) var<storage, read_write> blocks: array<vec4<u32>>;
@group(0) @binding(7) var<storage, read_write> output: array<u32>;

fn vote(voxel: vec2<u32>) -> u32 {
    var inside = false;
    for (var i = 0u; i < 3u; i++) {
        inside |= !is_less(voxel, slab.inside[i].xy) && !is_less(slab.inside[i].zw, voxel);
    }
    return u32(inside);
}

// The votes of the voxels in the input's word `at`, or of the one in its pair of words `at`.
fn votes(at: u32) -> u32 {
    if slab.width == 8u {
        return vote(vec2(input[2u * at], input[2u * at + 1u]));
    }
    let word = input[at];
    if slab.width == 4u {
        return vote(vec2(word, 0u));
    }
    if slab.width == 2u {
        return vote(vec2(word & 0xffffu, 0u)) | (vote(vec2(word >> 16u, 0u)) << 1u);
    }
    return vote(vec2(word & 0xffu, 0u)) | (vote(vec2((word >> 8u) & 0xffu, 0u)) << 1u)
        | (vote(vec2((word >> 16u) & 0xffu, 0u)) << 2u) | (vote(vec2(word >> 24u, 0u)) << 3u);
}

// WGSL starts it at zero.
var<workgroup> ballots: array<atomic<u32>, BLOCK>;

@compute @workgroup_size(BLOCK)
fn pack(@builtin(workgroup_id) block: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let each = max(4u / slab.width, 1u);
    let first = block.x * BLOCK * 32u;
    let end = min(BLOCK * 32u, slab.voxels - first);
    // Neighbouring threads read neighbouring words.
    for (var voxel = thread * each; voxel < end; voxel += BLOCK * each) {
        let found = votes((first + voxel) >> countTrailingZeros(each));
        if found != 0u {
            atomicOr(&ballots[voxel / 32u], found << (voxel % 32u));
        }
    }
    workgroupBarrier();
    bits[block.x * BLOCK + thread] = atomicLoad(&ballots[thread]);
}

// A run's first corner, with z counted from the slab's first sheet.
fn start_of(run: u32) -> vec3<u32> {
    let row = run / slab.stride;
    return vec3(64u * (run % slab.stride), row % (slab.ny + 1u), row / (slab.ny + 1u));
}

fn lowest(count: u32) -> vec2<u32> {
    return select(~shifted_up(vec2(0xffffffffu), count), vec2(0xffffffffu), count >= 64u);
}

fn ones(a: vec2<u32>) -> u32 {
    return countOneBits(a.x) + countOneBits(a.y);
}

// 64 voxels along x, and those one step behind them.
struct Voxels {
    here: vec2<u32>,
    behind: vec2<u32>,
}

// A y or z of −1 wraps round, and is outside.
fn voxels_at(x: u32, y: u32, z: u32) -> Voxels {
    let slice = z + slab.lead;
    if y >= slab.ny || slice >= slab.slices {
        return Voxels();
    }
    let at = (slice * slab.ny + y) * slab.nx + x;
    let word = at / 32u;
    let low = shifted_down(vec2(bits[word], bits[word + 1u]), at % 32u).x;
    let high = shifted_down(vec2(bits[word + 1u], bits[word + 2u]), at % 32u).x;
    let here = vec2(low, high) & lowest(slab.nx - x);
    var behind = shifted_up(here, 1u);
    if x > 0u {
        behind.x |= (bits[(at - 1u) / 32u] >> ((at - 1u) % 32u)) & 1u;
    }
    return Voxels(here, behind);
}

var<workgroup> sums: array<vec4<u32>, BLOCK>;

// The sum of the values of the block's threads up to this one. That of all stays in the last place.
fn running_sum(thread: u32, value: vec4<u32>) -> vec4<u32> {
    var total = value;
    workgroupBarrier();
    sums[thread] = total;
    for (var reach = 1u; reach < BLOCK; reach *= 2u) {
        workgroupBarrier();
        if thread >= reach {
            total += sums[thread - reach];
        }
        workgroupBarrier();
        sums[thread] = total;
    }
    workgroupBarrier();
    return total;
}

@compute @workgroup_size(BLOCK)
fn multiply(@builtin(workgroup_id) block: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let run = block.x * BLOCK + thread;
    var counts = vec4(0u);
    if run < slab.runs {
        let at = start_of(run);
        let own = voxels_at(at.x, at.y, at.z);
        let front = voxels_at(at.x, at.y - 1u, at.z);
        let below = voxels_at(at.x, at.y, at.z - 1u);
        let both = voxels_at(at.x, at.y - 1u, at.z - 1u);
        let some = own.here | own.behind | front.here | front.behind
            | below.here | below.behind | both.here | both.behind;
        let every = own.here & own.behind & front.here & front.behind
            & below.here & below.behind & both.here & both.behind;
        corners[run] = some & ~every;
        counts.x = ones(some & ~every);
        if at.z < slab.sheets {
            counts.y = ones(own.here ^ own.behind) + ones(own.here ^ front.here) + ones(own.here ^ below.here);
            counts.z = ones(own.here);
        }
    }
    let total = running_sum(thread, counts);
    let before = total - counts;
    ranks[run] = before.x | (before.y << 16u);
    if thread == BLOCK - 1u {
        blocks[1u + block.x] = total;
    }
}

@compute @workgroup_size(BLOCK)
fn scan(@builtin(local_invocation_index) thread: u32) {
    let end = slab.sheets * (slab.ny + 1u) * slab.stride;
    var carry = vec4(0u);
    var vertices = 0u;
    for (var first = 0u; first < slab.blocks; first += BLOCK) {
        let block = first + thread;
        var counts = vec4(0u);
        if block < slab.blocks {
            counts = blocks[1u + block];
        }
        let before = carry + running_sum(thread, counts) - counts;
        if block < slab.blocks {
            blocks[1u + block] = before;
        }
        carry += sums[BLOCK - 1u];
        if block == end / BLOCK {
            vertices = before.x + (ranks[end] & 0xffffu);
        }
    }
    if thread == end / BLOCK % BLOCK {
        blocks[0] = vec4(vertices, carry.yzw);
    }
}

fn rank_in_block(run: u32, kind: u32) -> u32 {
    return (ranks[run] >> (16u * kind)) & 0xffffu;
}

// The run that holds a vertex or a face, and its place among the run's own.
struct Found {
    run: u32,
    place: u32,
}

fn find(index: u32, kind: u32) -> Found {
    var block = 0u;
    for (var step = 1u << firstLeadingBit(slab.blocks); step > 0u; step /= 2u) {
        if block + step < slab.blocks && blocks[1u + block + step][kind] <= index {
            block += step;
        }
    }
    let place = index - blocks[1u + block][kind];
    var run = block * BLOCK;
    for (var step = BLOCK / 2u; step > 0u; step /= 2u) {
        if rank_in_block(run + step, kind) <= place {
            run += step;
        }
    }
    return Found(run, place - rank_in_block(run, kind));
}

// The place of the one that has `skipped` ones below it.
fn nth_one(a: vec2<u32>, skipped: u32) -> u32 {
    var place = 0u;
    for (var step = 32u; step > 0u; step /= 2u) {
        if ones(a & lowest(place + step)) <= skipped {
            place += step;
        }
    }
    return place;
}

fn term(index: u32, axis: u32) -> vec2<u32> {
    let at = 2u * (slab.terms + 3u * index + axis);
    return vec2(input[at], input[at + 1u]);
}

@compute @workgroup_size(BLOCK)
fn write_vertices(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= piece.vertices {
        return;
    }
    let found = find(piece.skipped + id.x, VERTICES);
    let at = start_of(found.run);
    let column = at.x + nth_one(corners[found.run], found.place);
    let row = slab.nx + 1u + at.y;
    let plane = slab.nx + slab.ny + 2u + at.z;
    for (var axis = 0u; axis < 3u; axis++) {
        let position = sum(sum(term(plane, axis), term(row, axis)), term(column, axis));
        output[6u * piece.quads + 3u * id.x + axis] = narrowed(position);
    }
}

// The number of the vertex at a run's bit.
fn number(run: u32, bit: u32) -> u32 {
    let first = blocks[1u + run / BLOCK].x + rank_in_block(run, VERTICES);
    return piece.first_vertex + first + ones(corners[run] & lowest(bit));
}

@compute @workgroup_size(BLOCK)
fn write_quads(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= piece.quads {
        return;
    }
    let found = find(piece.skipped + id.x, QUADS);
    let at = start_of(found.run);
    let own = voxels_at(at.x, at.y, at.z);
    let across_x = own.here ^ own.behind;
    let across_y = own.here ^ voxels_at(at.x, at.y - 1u, at.z).here;
    let across_z = own.here ^ voxels_at(at.x, at.y, at.z - 1u).here;
    let axis = u32(found.place >= ones(across_x)) + u32(found.place >= ones(across_x) + ones(across_y));
    let faces = select(select(across_z, across_y, axis == 1u), across_x, axis == 0u);
    let earlier = select(0u, ones(across_x), axis > 0u) + select(0u, ones(across_y), axis > 1u);
    let bit = nth_one(faces, found.place - earlier);

    let next = found.run + slab.stride;
    let up = found.run + slab.stride * (slab.ny + 1u);
    let a = number(found.run, bit);
    // The corner after a vertex along an edge of x is the next vertex.
    var others: vec3<u32>;
    if axis == 0u {
        others = vec3(number(next, bit), number(up + slab.stride, bit), number(up, bit));
    } else if axis == 1u {
        let high = number(up, bit);
        others = vec3(high, high + 1u, a + 1u);
    } else {
        let far = number(next, bit);
        others = vec3(a + 1u, far + 1u, far);
    }
    if (shifted_down(own.here, bit).x & 1u) != slab.mirrored {
        others = others.zyx;
    }
    let first = 6u * id.x;
    output[first] = a;
    output[first + 1u] = others.x;
    output[first + 2u] = others.y;
    output[first + 3u] = a;
    output[first + 4u] = others.y;
    output[first + 5u] = others.z;
}
