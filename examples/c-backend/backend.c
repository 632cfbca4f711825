/* A whole backend: SpMM over GF(2), with 64 bricks in the bits of a word.
 *
 *   cc -O2 -shared -fPIC -Iinclude examples/c-backend/backend.c -o c-example.so
 *   bricksurf backends --plugin c-example.so --check c-example
 */
#include <stdlib.h>
#include <string.h>

#include "bricksurf_backend.h"

typedef struct {
    const bricksurf_matrix *boundary;
    /* A word for each cell, whose bit k says whether chain k has it. */
    uint64_t cells[];
} worker;

static bricksurf_error prepare(const bricksurf_operator *op, void **state) {
    worker *own = malloc(sizeof(worker) + op->boundary.columns * sizeof(uint64_t));
    if (!own) return "there is no memory for a worker";
    own->boundary = &op->boundary;
    *state = own;
    return NULL;
}

/* Up to 64 chains: a face is on a chain's boundary if the chain has an odd number of its cells. */
static void multiply_group(worker *own, size_t count, const uint64_t *chains, uint64_t *boundaries) {
    const bricksurf_matrix *matrix = own->boundary;
    const size_t chain_words = (matrix->columns + 63) / 64;
    const size_t boundary_words = (matrix->rows + 63) / 64;

    memset(own->cells, 0, matrix->columns * sizeof(uint64_t));
    for (size_t k = 0; k < count; k++) {
        for (size_t word = 0; word < chain_words; word++) {
            for (uint64_t bits = chains[k * chain_words + word]; bits; bits &= bits - 1) {
                own->cells[64 * word + __builtin_ctzll(bits)] |= (uint64_t)1 << k;
            }
        }
    }
    for (size_t row = 0; row < matrix->rows; row++) {
        uint64_t sum = 0;
        for (uint32_t entry = matrix->starts[row]; entry < matrix->starts[row + 1]; entry++) {
            sum ^= own->cells[matrix->indices[entry]];
        }
        for (; sum; sum &= sum - 1) {
            boundaries[__builtin_ctzll(sum) * boundary_words + row / 64] |= (uint64_t)1 << row % 64;
        }
    }
}

static bricksurf_error multiply(void *state, size_t count, const uint64_t *chains, uint64_t *boundaries,
                                bricksurf_usage *usage) {
    worker *own = state;
    (void)usage; /* There is no device to account for. */
    for (size_t first = 0; first < count; first += 64) {
        multiply_group(own, count - first < 64 ? count - first : 64,
                       chains + first * ((own->boundary->columns + 63) / 64),
                       boundaries + first * ((own->boundary->rows + 63) / 64));
    }
    return NULL;
}

const bricksurf_backend *bricksurf_backend_entry(void) {
    static const bricksurf_backend backend = {
        .version = BRICKSURF_BACKEND_VERSION,
        .name = "c-example",
        .product = BRICKSURF_SPMM,
        .brick = {8, 8, 4},
        .prepare = prepare,
        .multiply = multiply,
        .release = free,
    };
    return &backend;
}
