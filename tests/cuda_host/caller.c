/* Meshes a file of bytes through bricksurf_cuda.h, and writes each mesh's label, counts and arrays to stdout.
 * Usage: caller FILE TYPE NX NY NZ [KEY=VALUE...]. Without -DREAL_GPU it is for the stand-in, whose memory is the host's. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bricksurf_cuda.h"

#ifdef REAL_GPU
#include <cuda_runtime_api.h>
#endif

static void print(const void *on_device, size_t rows) {
    void *copy = malloc(12 * rows);
#ifdef REAL_GPU
    cudaMemcpy(copy, on_device, 12 * rows, cudaMemcpyDeviceToHost);
#else
    memcpy(copy, on_device, 12 * rows);
#endif
    fwrite(copy, 12, rows, stdout);
    free(copy);
}

int main(int count, char **words) {
    if (count < 6) return 2;
    const size_t nx = atoi(words[3]), ny = atoi(words[4]), nz = atoi(words[5]), bytes = nx * ny * nz;
    void *voxels = malloc(bytes), *stream = &count;
    if (fread(voxels, 1, bytes, fopen(words[1], "rb")) != bytes) return 2;
#ifdef REAL_GPU
    void *on_host = voxels;
    cudaStreamCreateWithFlags((cudaStream_t *)&stream, cudaStreamNonBlocking);
    cudaMalloc(&voxels, bytes);
    cudaMemcpyAsync(voxels, on_host, bytes, cudaMemcpyHostToDevice, (cudaStream_t)stream);
#endif
    const bricksurf_tensor tensor = {0, voxels, words[2], {nx, ny, nz, 1}, {1, (int64_t)nx, (int64_t)(nx * ny), 0}, stream};
    bricksurf_surfaces *surfaces = bricksurf_extract_cuda(&tensor, (const char *const *)words + 6);
    fputs(surfaces->error ? surfaces->error : surfaces->warnings, stderr);
    for (size_t i = 0; i < surfaces->count; i++) {
        const bricksurf_device_mesh *mesh = &surfaces->meshes[i];
        const int64_t head[3] = {mesh->label, (int64_t)mesh->vertex_count, (int64_t)mesh->triangle_count};
        fwrite(head, 8, 3, stdout);
        print(mesh->vertices, mesh->vertex_count);
        print(mesh->triangles, mesh->triangle_count);
    }
    const int status = surfaces->error != NULL;
    bricksurf_free_surfaces(surfaces);
    bricksurf_free_surfaces(NULL);
    return status;
}
