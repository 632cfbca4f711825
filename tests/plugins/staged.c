/* The example's product in three stages: bits into words, the product on words, and words into bits. With
 * CONVERSION_MICROSECONDS or DEVICE_MICROSECONDS, those stages take that much longer. */
#include <stdlib.h>
#include <time.h>

#include "bricksurf_backend.h"

#ifndef CONVERSION_MICROSECONDS
#define CONVERSION_MICROSECONDS 0
#endif
#ifndef DEVICE_MICROSECONDS
#define DEVICE_MICROSECONDS 0
#endif

/* For each group of 64 chains, a word for each cell and then one for each face. Bit k belongs to chain k. */
typedef struct {
    const bricksurf_matrix *matrix;
    uint64_t *words;
} worker;

static void pause_for(long microseconds) {
    if (microseconds) nanosleep(&(struct timespec){0, 1000 * microseconds}, NULL);
}

static uint64_t *group_of(const worker *own, size_t chain) {
    return own->words + chain / 64 * ((size_t)own->matrix->columns + own->matrix->rows);
}

static bricksurf_error prepare(const bricksurf_operator *op, void **state) {
    worker *own = *state = calloc(1, sizeof *own);
    return own ? (own->matrix = &op->boundary, NULL) : "there is no memory for a worker";
}

static bricksurf_error encode(void *state, size_t count, const uint64_t *chains) {
    worker *own = state;
    const size_t cells = own->matrix->columns, stride = (cells + 63) / 64;
    free(own->words);
    own->words = calloc((count + 63) / 64 * (cells + own->matrix->rows), sizeof(uint64_t));
    if (!own->words) return "there is no memory for the vectors";
    for (size_t k = 0; k < count; k++) {
        uint64_t *words = group_of(own, k);
        for (size_t i = 0; i < cells; i++) words[i] |= (chains[k * stride + i / 64] >> i % 64 & 1) << k % 64;
    }
    pause_for(CONVERSION_MICROSECONDS);
    return NULL;
}

static bricksurf_error multiply(void *state, size_t count, const uint64_t *chains, uint64_t *boundaries,
                                bricksurf_usage *usage) {
    const worker *own = state;
    const bricksurf_matrix *matrix = own->matrix;
    (void)chains, (void)boundaries;
    for (size_t k = 0; k < count; k += 64) {
        uint64_t *cells = group_of(own, k), *faces = cells + matrix->columns;
        for (size_t row = 0; row < matrix->rows; row++) {
            uint64_t sum = 0;
            for (uint32_t i = matrix->starts[row]; i < matrix->starts[row + 1]; i++) sum ^= cells[matrix->indices[i]];
            faces[row] = sum;
        }
    }
    pause_for(DEVICE_MICROSECONDS);
    usage->kernel_nanoseconds += 1000 * DEVICE_MICROSECONDS;
    return NULL;
}

static bricksurf_error decode(void *state, size_t count, uint64_t *boundaries) {
    const worker *own = state;
    const size_t rows = own->matrix->rows, stride = (rows + 63) / 64;
    for (size_t k = 0; k < count; k++) {
        const uint64_t *faces = group_of(own, k) + own->matrix->columns;
        for (size_t i = 0; i < rows; i++) boundaries[k * stride + i / 64] |= (faces[i] >> k % 64 & 1) << i % 64;
    }
    pause_for(CONVERSION_MICROSECONDS);
    return NULL;
}

static void release(void *state) { free(((worker *)state)->words), free(state); }

const bricksurf_backend *bricksurf_backend_entry(void) {
    static const bricksurf_backend backend = {
        .version = BRICKSURF_BACKEND_VERSION, .name = "staged", .product = BRICKSURF_SPMM, .brick = {8, 8, 4},
        .prepare = prepare, .encode = encode, .multiply = multiply, .decode = decode, .release = release};
    return &backend;
}
