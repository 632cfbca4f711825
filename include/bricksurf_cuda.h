/* Meshes voxels that lie on a CUDA device, and leaves the meshes there. Link with -lbricksurf_cuda.
 *
 * Both functions may be called from any thread. They leave the thread's current device as it was.
 */
#ifndef BRICKSURF_CUDA_H
#define BRICKSURF_CUDA_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One volume, or the scores of several classes, in the memory of a device's primary context. */
typedef struct {
    int device;
    const void *data;
    /* "uint8" to "uint64", "int8" to "int64", "float16", "bfloat16", "float32" or "float64". */
    const char *type;
    /* The lengths along x, y, z and the classes, of which a volume has 1; and the bytes from one number to the next. */
    size_t shape[4];
    int64_t strides[4];
    /* The cudaStream_t on which the numbers become ready, and on which the work runs; null for the default stream. */
    void *stream;
} bricksurf_tensor;

/* A mesh in the device's memory, with three numbers for each vertex and for each triangle. */
typedef struct {
    /* 0 for one segment. An unsigned label of 2⁶³ or more keeps its bits. */
    int64_t label;
    size_t vertex_count, triangle_count;
    const float *vertices;
    const uint32_t *triangles;
} bricksurf_device_mesh;

typedef struct {
    /* Null on success. Otherwise the cause, and there are no meshes. */
    const char *error;
    /* A line for each warning. */
    const char *warnings;
    /* One mesh, or with all_labels one for each label, in ascending order. */
    size_t count;
    const bricksurf_device_mesh *meshes;
} bricksurf_surfaces;

/* Runs a job, and returns when its meshes are complete. The result is never null.
 *
 * `keys` is null, or a list that a null ends. Each entry is a key of a job file with its value, such as
 * "spacing=0.8,0.8,1.5", "smooth=faithful" or "argmax=true".
 */
bricksurf_surfaces *bricksurf_extract_cuda(const bricksurf_tensor *tensor, const char *const *keys);

/* Frees a result with its meshes, once the device has done all queued work. Null is ignored. */
void bricksurf_free_surfaces(bricksurf_surfaces *surfaces);

#ifdef __cplusplus
}
#endif

#endif
