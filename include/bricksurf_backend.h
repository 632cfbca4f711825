/* A backend for bricksurf, in any language that can make a shared library.
 *
 * The library exports one function, bricksurf_backend_entry, which returns its description. It needs the first
 * depth or the second. The third needs the first. Leave what you lack null or zero.
 *
 *   1. the product B = ∂·S over GF(2)        bricksurf_backend
 *   2. products over semirings               bricksurf_algebra
 *   3. the whole extraction of a slab        bricksurf_mesher
 *
 * Rules for every function:
 * - It returns null on success, and else a message that lasts until its thread's next call.
 * - It returns only when the device is done, since the clock stops there.
 * - It may be called from any thread, and from several at once. But a worker, a kernel or a lane is in one
 *   call at a time.
 * - The host's arrays last for the call, unless it says otherwise here.
 * - No exception may leave it.
 *
 * Any change to this file gets a new version, and later releases of bricksurf still load this one. Fields
 * are only ever added at the end of a struct.
 */
#ifndef BRICKSURF_BACKEND_H
#define BRICKSURF_BACKEND_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BRICKSURF_BACKEND_VERSION 2

typedef const char *bricksurf_error;

/* The kinds of product. Each is a bit, so that a set of them is their sum. */
enum {
    BRICKSURF_SPMV = 1,   /* times one dense vector */
    BRICKSURF_SPMSPV = 2, /* times one sparse vector */
    BRICKSURF_SPMM = 4,   /* times a dense matrix */
    BRICKSURF_SPMSPM = 8, /* times a sparse matrix: SpGEMM */
    BRICKSURF_SHIFT = 16  /* first depth only: a brick's ∂₃ from its sides, with no matrix */
};

/* Row r has the entries from starts[r] to before starts[r + 1], with rising indices. A dense matrix has neither
 * starts nor indices, and its values row after row. */
typedef struct {
    uint32_t rows, columns;
    const uint32_t *starts, *indices, *values;
} bricksurf_matrix;

/* What a device has spent, in copies and in kernels by its own clock, and moved. A call adds what it knows. */
typedef struct {
    uint64_t transfer_nanoseconds, kernel_nanoseconds, bytes_to_device, bytes_from_device;
} bricksurf_usage;

/* ---- The second depth ---- */

/* Every value is a word of 32 bits. */
enum {
    BRICKSURF_GF2,            /* XOR and AND, on each bit */
    BRICKSURF_PLUS_TIMES_I32, /* with wrap-around */
    BRICKSURF_PLUS_TIMES_F32, /* on the bits of a float */
    BRICKSURF_OR_AND,         /* on each bit */
    BRICKSURF_MIN_SECOND,     /* the least right factor, unsigned; its zero is UINT32_MAX */
    BRICKSURF_SEMIRINGS
};

/* Under this semiring, the `values` of every matrix point at doubles. See products_f64. */
enum { BRICKSURF_PLUS_TIMES_F64 = 64 };

/* Masks, threads and the checking of sizes are the host's. Only multiply is in the clock. */
typedef struct {
    /* For each semiring, the set of products over it. */
    uint32_t products[BRICKSURF_SEMIRINGS];
    /* The arrays of the left factor last until the kernel is released. It has a row and a column at least. */
    bricksurf_error (*prepare)(const bricksurf_matrix *left, uint32_t product, uint32_t semiring, void **kernel);
    /* The arrays of the right factor last until the next is loaded. */
    bricksurf_error (*load)(void *kernel, const bricksurf_matrix *right);
    /* It may be repeated. */
    bricksurf_error (*multiply)(void *kernel);
    /* Points at the kernel's own arrays, which last until its next call. They are dense if the right factor is;
     * a sparse result may store zeros. */
    bricksurf_error (*result)(void *kernel, bricksurf_matrix *product);
    void (*release)(void *kernel);

    /* Since version 2. The set of products for which prepare takes BRICKSURF_PLUS_TIMES_F64. */
    uint32_t products_f64;
    /* Since version 2, and optional: adds what the device spent on the last multiply. */
    void (*usage)(void *kernel, bricksurf_usage *usage);
} bricksurf_algebra;

/* ---- The third depth ---- */

/* The largest slab that a lane gets: slices of nx × ny voxels of `width` bytes, with x fastest. */
typedef struct {
    uint32_t nx, ny, width, sheets;
} bricksurf_room;

/* Sheet z is the plane of corners below slice z, with the faces on the low sides of that slice's voxels. A volume
 * has one more sheet than slices.
 *
 * A corner is a vertex if the eight voxels round it are not all alike, and vertices are numbered by z, y, x. A
 * face is there if its two voxels differ, and faces are ordered by z, y, run of 64 in x, axis, x. From a face's
 * lowest corner a, a step along the next axis (y after x, z after y, x after z) leads to b, one along the third
 * to d, and both to c. The face is a b c a c d, and b and d change places if its voxel is inside or the grid is
 * mirrored, but not both. */
typedef struct {
    /* The slices from the one below the first sheet to the one after the last sheet's, as far as the volume
     * has them. All beyond is outside. */
    const void *voxels;
    /* starts_below is 1, but 0 in the lowest slab. */
    uint32_t slices, starts_below, sheets, mirrored;
    /* A voxel is inside if its bytes, read as an unsigned number, lie from [i][0] to [i][1] for any i. */
    uint64_t inside[3][2];
    /* Corner (x, y) of sheet s lies at (float)((planes[s] + rows[y]) + columns[x]), summed as doubles. */
    const double (*planes)[3], (*rows)[3], (*columns)[3];
} bricksurf_slab;

/* The voxels inside the sheets' own slices, the vertices in their planes, and their faces. */
typedef struct {
    uint64_t voxels, vertices, quads;
} bricksurf_counts;

enum { BRICKSURF_TO_DEVICE, BRICKSURF_FROM_DEVICE, BRICKSURF_WITHIN_DEVICE };

typedef struct {
    /* The most for (nx / 64 + 1) · 64 · (ny + 1) · (sheets + 2) · width. Larger volumes come in slabs. */
    uint64_t room_bytes;
    /* The lanes that are worth having at once. Each gets a thread, so one's copies overlap another's kernels. */
    uint32_t lanes;
    /* Takes all the memory that the lane needs. */
    bricksurf_error (*open)(const bricksurf_room *room, void **lane);
    /* The slab's arrays last for this call only. */
    bricksurf_error (*count)(void *lane, const bricksurf_slab *slab, bricksurf_counts *counts, bricksurf_usage *usage);
    /* Writes what was last counted. The vertices of the plane above the last sheet are the next slab's, and their
     * numbers follow. It is not called for a slab with nothing to write. */
    bricksurf_error (*emit)(void *lane, uint32_t first_vertex, float (*vertices)[3], uint32_t (*quads)[6],
                            bricksurf_usage *usage);
    void (*close)(void *lane);
    /* Optional: the time of one plain copy along a route, without its allocations. */
    bricksurf_error (*time_copy)(uint32_t route, size_t bytes, uint64_t *nanoseconds);
} bricksurf_mesher;

/* ---- The first depth ---- */

/* Voxel (x, y, z) of an a × b × c brick is column x + a·(y + b·z). Its faces are the rows: each voxel's low face
 * across x, y and z, in three runs numbered like the voxels, and then the far walls across x (y + b·z),
 * y (x + a·z) and z (x + a·y). */
typedef struct {
    /* Its values are ±1 as int32_t. For BRICKSURF_SHIFT it has its sizes and no arrays. */
    bricksurf_matrix boundary;
    /* The brick's sides; zeros for any other operator. */
    uint32_t brick[3];
} bricksurf_operator;

typedef struct {
    /* BRICKSURF_BACKEND_VERSION. It stays first in every version. */
    uint32_t version;
    /* For --backend and in reports: up to 40 letters, digits, '-', '_' and '.'. */
    const char *name;
    /* The one kind of product that multiply is, or 0 for a backend that has only the second depth. */
    uint32_t product;
    /* The brick that `--brick auto` picks, and the most cells in a batch of several chains; zeros for the
     * defaults. */
    uint32_t brick[3];
    uint32_t batch_cells;
    /* Optional: finds the device and names it, or says why there is none. It is called once, before the rest. */
    bricksurf_error (*device)(const char **name);

    /* Makes the state of one thread, outside the clock. The operator lasts until the worker is released. */
    bricksurf_error (*prepare)(const bricksurf_operator *op, void **worker);
    /* A chain has a bit for each column, the lowest first, in (columns + 63) / 64 words; a boundary likewise for
     * the rows. Boundaries arrive as zeros, and their bits past the last row must stay so. */
    bricksurf_error (*multiply)(void *worker, size_t count, const uint64_t *chains, uint64_t *boundaries,
                                bricksurf_usage *usage);
    /* Optional. */
    void (*release)(void *worker);

    const bricksurf_algebra *algebra;
    const bricksurf_mesher *mesher;

    /* Since version 2, and optional. For each batch, encode, multiply and decode are called in that order, with the
     * same arrays. A backend whose vectors are not bits converts the chains in encode, and fills the boundaries in
     * decode. Both count in an extraction's time, but not in that of "the product alone", as for the built-in
     * backends. Copies to and from a device belong in multiply. */
    bricksurf_error (*encode)(void *worker, size_t count, const uint64_t *chains);
    bricksurf_error (*decode)(void *worker, size_t count, uint64_t *boundaries);
} bricksurf_backend;

#if defined(_WIN32)
__declspec(dllexport)
#elif defined(__GNUC__)
__attribute__((visibility("default")))
#endif
/* Returns a description that never changes or ends, and does nothing else. */
const bricksurf_backend *bricksurf_backend_entry(void);

#ifdef __cplusplus
}
#endif

#endif
