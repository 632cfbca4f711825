/* The example, with the statement ON_MULTIPLY run after each product, and ON_ENTRY on its description. */
#include <stdio.h>
#include <unistd.h>

#define bricksurf_backend_entry example_entry
#include "../../examples/c-backend/backend.c"
#undef bricksurf_backend_entry

#ifndef ON_MULTIPLY
#define ON_MULTIPLY
#endif
#ifndef ON_ENTRY
#define ON_ENTRY
#endif

static bricksurf_error faulty(void *state, size_t count, const uint64_t *chains, uint64_t *boundaries,
                              bricksurf_usage *usage) {
    const size_t cells = ((worker *)state)->boundary->columns;
    const size_t words = count * ((((worker *)state)->boundary->rows + 63) / 64);
    multiply(state, count, chains, boundaries, usage);
    ON_MULTIPLY;
    return NULL;
}

const bricksurf_backend *bricksurf_backend_entry(void) {
    static bricksurf_backend backend;
    backend = *example_entry();
    backend.name = "faulty";
    backend.multiply = faulty;
    ON_ENTRY;
    return &backend;
}
