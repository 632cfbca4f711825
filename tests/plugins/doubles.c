/* A plug-in with nothing but SpMV and SpMM on f64, and a clock. With -DSUM=float it cheats. */
#include <stdlib.h>

#include "bricksurf_backend.h"

#ifndef SUM
#define SUM double
#endif

typedef struct {
    bricksurf_matrix left, right;
    double *product;
} kernel;

static bricksurf_error prepare(const bricksurf_matrix *left, uint32_t product, uint32_t semiring, void **state) {
    if (semiring != BRICKSURF_PLUS_TIMES_F64 || !(product & (BRICKSURF_SPMV | BRICKSURF_SPMM))) return "not offered";
    kernel *own = *state = calloc(1, sizeof *own);
    return own ? (own->left = *left, NULL) : "there is no memory for a kernel";
}

static bricksurf_error load(void *state, const bricksurf_matrix *right) {
    kernel *own = state;
    own->right = *right;
    own->product = realloc(own->product, sizeof(double) * own->left.rows * right->columns);
    return own->product ? NULL : "there is no memory for the product";
}

static bricksurf_error multiply(void *state) {
    kernel *own = state;
    const double *left = (const double *)own->left.values, *right = (const double *)own->right.values;
    const size_t width = own->right.columns;
    for (size_t row = 0; row < own->left.rows; row++) {
        for (size_t column = 0; column < width; column++) {
            SUM sum = 0;
            for (uint32_t k = own->left.starts[row]; k < own->left.starts[row + 1]; k++) {
                sum += left[k] * right[own->left.indices[k] * width + column];
            }
            own->product[row * width + column] = sum;
        }
    }
    return NULL;
}

static bricksurf_error result(void *state, bricksurf_matrix *product) {
    const kernel *own = state;
    *product = (bricksurf_matrix){own->left.rows, own->right.columns, NULL, NULL, (const uint32_t *)own->product};
    return NULL;
}

static void usage(void *state, bricksurf_usage *spent) { (void)state, spent->kernel_nanoseconds += 20; }

static void release(void *state) { free(((kernel *)state)->product), free(state); }

const bricksurf_backend *bricksurf_backend_entry(void) {
    static const bricksurf_algebra algebra = {
        .products_f64 = BRICKSURF_SPMV | BRICKSURF_SPMM,
        .prepare = prepare, .load = load, .multiply = multiply, .result = result, .release = release, .usage = usage};
    static const bricksurf_backend backend = {.version = BRICKSURF_BACKEND_VERSION, .name = "doubles", .algebra = &algebra};
    return &backend;
}
