// A stand-in for cuSPARSE's SpMV, SpMM and SpGEMM that insists on the documented order of calls.

struct Csr { int64_t rows, columns, entries; int *starts, *indices; float* values; };
struct Dense { int64_t size; float* values; };
struct Block {
    int64_t rows, columns, leading; float* values; int order;
    float& at(int row, int column) const { return values[order == 1 ? row + column * leading : row * leading + column]; }
};
struct Plan { int steps = 0; std::vector<std::map<int, float>> rows; };
static const int INVALID = 3, INSUFFICIENT_RESOURCES = 11, ALG1 = 3, ALG2 = 4, ALG3 = 5;

extern "C" {
CREATES(cusparseCreate) SUCCEEDS(cusparseDestroy) SUCCEEDS(cusparseSetStream)

int cusparseCreateCsr(Csr** matrix, int64_t rows, int64_t columns, int64_t entries, int* starts, int* indices, float* values) {
    return *matrix = new Csr{rows, columns, entries, starts, indices, values}, 0;
}
int cusparseCsrSetPointers(Csr* matrix, int* starts, int* indices, float* values) {
    return matrix->starts = starts, matrix->indices = indices, matrix->values = values, 0;
}
int cusparseSpMatGetSize(Csr* matrix, int64_t* rows, int64_t* columns, int64_t* entries) {
    return *rows = matrix->rows, *columns = matrix->columns, *entries = matrix->entries, 0;
}
int cusparseCreateDnVec(Dense** vector, int64_t size, float* values) { return *vector = new Dense{size, values}, 0; }
int cusparseCreateDnMat(Block** block, int64_t rows, int64_t columns, int64_t leading, float* values, int, int order) {
    return *block = new Block{rows, columns, leading, values, order}, leading < (order == 1 ? rows : columns) ? INVALID : 0;
}
int cusparseDestroyDnMat(Block* block) { return delete block, 0; }
int cusparseSpGEMM_createDescr(Plan** plan) { return *plan = new Plan, 0; }
int cusparseDestroySpMat(Csr* matrix) { return delete matrix, 0; }
int cusparseDestroyDnVec(Dense* vector) { return delete vector, 0; }
int cusparseSpGEMM_destroyDescr(Plan* plan) { return delete plan, 0; }

#define SPMV void*, int, float* alpha, Csr* a, Dense* x, float* beta, Dense* y, int, int
int cusparseSpMV_bufferSize(SPMV, size_t* bytes) { return *bytes = 100, 0; }
int cusparseSpMV(SPMV, void* buffer) {
    if (a->columns != x->size || a->rows != y->size || *alpha != 1 || *beta != 0) return INVALID;
    count("SpMV");
    return later([buffer, a = *a, x = x->values, y = y->values] {
        memset(buffer, 0, 100);
        for (int row = 0; row < a.rows; row++) {
            y[row] = 0;
            for (int k = a.starts[row]; k < a.starts[row + 1]; k++) y[row] += a.values[k] * x[a.indices[k]];
        }
    }) ? INVALID : 0;
}

#define SPMM void*, int, int, float* alpha, Csr* a, Block* b, float* beta, Block* c, int, int
int cusparseSpMM_bufferSize(SPMM, size_t* bytes) { return *bytes = 100, 0; }
int cusparseSpMM(SPMM, void* buffer) {
    const bool fits = a->columns == b->rows && a->rows == c->rows && b->columns == c->columns && b->order == c->order;
    if (!fits || *alpha != 1 || *beta != 0) return INVALID;
    count("SpMM");
    return later([buffer, a = *a, b = *b, c = *c] {
        memset(buffer, 0, 100);
        for (int column = 0; column < c.columns; column++) {
            for (int row = 0; row < a.rows; row++) {
                float sum = 0;
                for (int k = a.starts[row]; k < a.starts[row + 1]; k++) sum += a.values[k] * b.at(a.indices[k], column);
                // Before version 12.7.20, a wider product silently gives zeros.
                c.at(row, column) = c.columns > 1048560 ? 0 : sum;
            }
        }
    }) ? INVALID : 0;
}

// Each algorithm has room for a larger left factor than the one before it.
#define SPGEMM void*, int, int, float*, Csr* a, Csr* b, float*, Csr* c, int, int algorithm, Plan* plan
int cusparseSpGEMM_workEstimation(SPGEMM, size_t* bytes, void* buffer) {
    const bool fits = a->columns == b->rows && c->rows == a->rows && c->columns == b->columns;
    return *bytes = 100, fits && plan->steps++ == (buffer ? 1 : 0) ? 0 : INVALID;
}
int cusparseSpGEMM_estimateMemory(SPGEMM, float chunk, size_t* bytes, void* buffer, size_t* product_bytes) {
    if (algorithm == ALG1 || chunk <= 0 || chunk > 1 || plan->steps != 2) return INVALID;
    if (algorithm == ALG2 && a->entries > 5000) return INSUFFICIENT_RESOURCES;
    *bytes = 100;
    if (buffer) *product_bytes = 100, plan->steps++;
    return 0;
}
int cusparseSpGEMM_compute(SPGEMM, size_t* bytes, void* buffer) {
    if (algorithm == ALG1 && a->entries > 500) return INSUFFICIENT_RESOURCES;
    if (plan->steps++ != (buffer ? 3 : 2) || (!buffer && algorithm != ALG1)) return INVALID;
    if (!buffer) return *bytes = 100, 0;
    if (*bytes != 100) return INVALID;
    count(algorithm == ALG1 ? "ALG1" : algorithm == ALG2 ? "ALG2" : "ALG3");
    drain();
    if (a->starts[a->rows] != a->entries || b->starts[b->rows] != b->entries) return INVALID;
    plan->rows.resize(a->rows);
    for (int row = 0; row < a->rows; row++) {
        for (int i = a->starts[row]; i < a->starts[row + 1]; i++) {
            for (int k = b->starts[a->indices[i]]; k < b->starts[a->indices[i] + 1]; k++) {
                plan->rows[row][b->indices[k]] += a->values[i] * b->values[k];
            }
        }
        c->entries += plan->rows[row].size();
    }
    return 0;
}
int cusparseSpGEMM_copy(SPGEMM) {
    if (plan->steps != 4) return INVALID;
    return later([rows = plan->rows, c = *c] {
        int next = c.starts[0] = 0;
        for (size_t row = 0; row < rows.size(); row++) {
            for (auto [column, sum] : rows[row]) c.indices[next] = column, c.values[next++] = sum;
            c.starts[row + 1] = next;
        }
    }) ? INVALID : 0;
}
}
