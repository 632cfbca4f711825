/* A plug-in with all three depths, written from the header alone, as plainly as can be. It is its own device. */
#include <stdlib.h>
#include <string.h>

#include "bricksurf_backend.h"

static bricksurf_error device(const char **name) { return *name = "the <deep> test device", NULL; }

static bricksurf_error prepare(const bricksurf_operator *op, void **worker) { return *worker = (void *)op, NULL; }

/* Each voxel flips its six faces, found from the brick's sides. */
static bricksurf_error shift(void *worker, size_t count, const uint64_t *chains, uint64_t *boundaries,
                             bricksurf_usage *usage) {
    const bricksurf_operator *op = worker;
    const size_t a = op->brick[0], b = op->brick[1], c = op->brick[2], n = a * b * c;
    const size_t from = (n + 63) / 64, to = (op->boundary.rows + 63) / 64;
    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < n; i++) {
            if (!(chains[k * from + i / 64] >> i % 64 & 1)) continue;
            const size_t x = i % a, y = i / a % b, z = i / a / b;
            const size_t faces[6] = {i, n + i, 2 * n + i,
                                     x + 1 < a ? i + 1 : 3 * n + y + b * z,
                                     y + 1 < b ? n + i + a : 3 * n + b * c + x + a * z,
                                     z + 1 < c ? 2 * n + i + a * b : 3 * n + b * c + a * c + x + a * y};
            for (int f = 0; f < 6; f++) boundaries[k * to + faces[f] / 64] ^= (uint64_t)1 << faces[f] % 64;
        }
    }
    usage->bytes_to_device += 8 * count * from;
    usage->bytes_from_device += 8 * count * to;
    return NULL;
}

/* ---- Integers, with a dense right factor or a sparse vector ---- */

typedef struct { bricksurf_matrix left, right; uint32_t *starts, *zeros, *values; } kernel;

static bricksurf_error prepare_kernel(const bricksurf_matrix *left, uint32_t product, uint32_t semiring, void **state) {
    if (semiring != BRICKSURF_PLUS_TIMES_I32 || product == BRICKSURF_SPMSPM) return "that was not offered";
    kernel *own = *state = calloc(1, sizeof *own);
    own->left = *left;
    own->starts = malloc(4 * (left->rows + 1));
    own->zeros = calloc(left->rows, 4);
    for (uint32_t row = 0; row <= left->rows; row++) own->starts[row] = row;
    return NULL;
}

static bricksurf_error load(void *state, const bricksurf_matrix *right) {
    kernel *own = state;
    own->right = *right;
    own->values = realloc(own->values, 4 * (size_t)own->left.rows * right->columns);
    return NULL;
}

static uint32_t value_at(const bricksurf_matrix *right, size_t row, size_t column) {
    if (!right->starts) return right->values[row * right->columns + column];
    return right->starts[row] < right->starts[row + 1] ? right->values[right->starts[row]] : 0;
}

static bricksurf_error multiply(void *state) {
    kernel *own = state;
    for (size_t row = 0; row < own->left.rows; row++) {
        for (size_t column = 0; column < own->right.columns; column++) {
            uint32_t sum = 0;
            for (uint32_t k = own->left.starts[row]; k < own->left.starts[row + 1]; k++) {
                sum += own->left.values[k] * value_at(&own->right, own->left.indices[k], column);
            }
            own->values[row * own->right.columns + column] = sum;
        }
    }
    return NULL;
}

static bricksurf_error result(void *state, bricksurf_matrix *product) {
    kernel *own = state;
    *product = (bricksurf_matrix){own->left.rows, own->right.columns, NULL, NULL, own->values};
    if (own->right.starts) product->starts = own->starts, product->indices = own->zeros;
    return NULL;
}

static void release(void *state) {
    kernel *own = state;
    free(own->starts), free(own->zeros), free(own->values), free(own);
}

/* ---- The whole extraction, done while counting ---- */

typedef struct {
    bricksurf_room room;
    bricksurf_counts counts;
    uint32_t *numbers, (*quads)[6];
    float (*vertices)[3];
} lane;

static bricksurf_error open_lane(const bricksurf_room *room, void **state) {
    const size_t corners = (size_t)(room->nx + 1) * (room->ny + 1) * (room->sheets + 1);
    lane *own = *state = malloc(sizeof *own);
    *own = (lane){*room, {0, 0, 0}, malloc(4 * corners), malloc(72 * corners), malloc(12 * corners)};
    return NULL;
}

static int holds(const lane *own, const bricksurf_slab *slab, long x, long y, long z) {
    z += slab->starts_below;
    if (x < 0 || y < 0 || z < 0 || x >= own->room.nx || y >= own->room.ny || z >= slab->slices) return 0;
    uint64_t value = 0;
    memcpy(&value, (const char *)slab->voxels + own->room.width * (x + own->room.nx * (y + own->room.ny * z)),
           own->room.width);
    int inside = 0;
    for (int i = 0; i < 3; i++) inside |= slab->inside[i][0] <= value && value <= slab->inside[i][1];
    return inside;
}

static void find_faces(lane *own, const bricksurf_slab *slab, long first, long y, long z) {
    const long step[3] = {1, own->room.nx + 1, (own->room.nx + 1) * (own->room.ny + 1)};
    for (int axis = 0; axis < 3; axis++) {
        for (long x = first; x < first + 64 && x <= own->room.nx; x++) {
            const int inside = holds(own, slab, x, y, z);
            if (inside == holds(own, slab, x - (axis == 0), y - (axis == 1), z - (axis == 2))) continue;
            const uint32_t *a = own->numbers + x + y * step[1] + z * step[2];
            const int turns = inside != (int)slab->mirrored;
            const long b = step[(axis + 1 + turns) % 3], d = step[(axis + 2 - turns) % 3];
            const uint32_t quad[6] = {a[0], a[b], a[b + d], a[0], a[b + d], a[d]};
            memcpy(own->quads[own->counts.quads++], quad, sizeof quad);
        }
    }
}

static bricksurf_error count(void *state, const bricksurf_slab *slab, bricksurf_counts *counts, bricksurf_usage *usage) {
    lane *own = state;
    uint32_t *number = own->numbers, next = 0;
    own->counts = (bricksurf_counts){0, 0, 0};
    for (long z = 0; z <= slab->sheets; z++) {
        for (long y = 0; y <= own->room.ny; y++) {
            for (long x = 0; x <= own->room.nx; x++) {
                int round = 0;
                for (int i = 0; i < 8; i++) round += holds(own, slab, x - i % 2, y - i / 2 % 2, z - i / 4);
                *number++ = next;
                next += round % 8 != 0;
                if (z == slab->sheets) continue;
                own->counts.voxels += holds(own, slab, x, y, z);
                for (int i = 0; i < 3 && round % 8; i++) {
                    own->vertices[next - 1][i] = (float)(slab->planes[z][i] + slab->rows[y][i] + slab->columns[x][i]);
                }
                own->counts.vertices = next;
            }
        }
    }
    for (long z = 0; z < slab->sheets; z++) {
        for (long y = 0; y <= own->room.ny; y++) {
            for (long x = 0; x <= own->room.nx; x += 64) find_faces(own, slab, x, y, z);
        }
    }
    usage->bytes_to_device += (uint64_t)own->room.nx * own->room.ny * slab->slices * own->room.width;
    usage->kernel_nanoseconds += 1000;
    *counts = own->counts;
    return NULL;
}

#ifndef SLIP
#define SLIP 0
#endif

static bricksurf_error emit(void *state, uint32_t first_vertex, float (*vertices)[3], uint32_t (*quads)[6],
                            bricksurf_usage *usage) {
    const lane *own = state;
    memcpy(vertices, own->vertices, 12 * own->counts.vertices);
    for (size_t i = 0; i < 6 * own->counts.quads; i++) quads[i / 6][i % 6] = SLIP + first_vertex + own->quads[i / 6][i % 6];
    usage->bytes_from_device += 12 * own->counts.vertices + 24 * own->counts.quads;
    return NULL;
}

static void close_lane(void *state) {
    lane *own = state;
    free(own->numbers), free(own->quads), free(own->vertices), free(own);
}

/* A link of 1 GB/s up and half that down. */
static bricksurf_error time_copy(uint32_t route, size_t bytes, uint64_t *nanoseconds) {
    return *nanoseconds = route == BRICKSURF_FROM_DEVICE ? 2 * bytes : bytes, NULL;
}

const bricksurf_backend *bricksurf_backend_entry(void) {
    static const bricksurf_algebra algebra = {
        {[BRICKSURF_PLUS_TIMES_I32] = BRICKSURF_SPMV | BRICKSURF_SPMSPV | BRICKSURF_SPMM},
        prepare_kernel, load, multiply, result, release};
    static const bricksurf_mesher mesher = {1 << 18, 2, open_lane, count, emit, close_lane, time_copy};
    static const bricksurf_backend backend = {
        BRICKSURF_BACKEND_VERSION, "deep", BRICKSURF_SHIFT, {0, 0, 0}, 0, device, prepare, shift, NULL, &algebra, &mesher};
    return &backend;
}
