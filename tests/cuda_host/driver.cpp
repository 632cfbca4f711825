// A stand-in for the CUDA driver and NVRTC that runs the real kernels on the host.
//
// Queued work runs only when someone waits for it, so a missing synchronisation gives a wrong result.
// Device arrays start as garbage and end at an unreadable page, so an overrun crashes. The blocks and the threads of every
// other launch run backwards, so a result that depends on their order is wrong.
//
// STAND_IN_POOL_BYTES limits the memory that a pool gives out, and STAND_IN_FREE_BYTES is the memory that is said to be free.
// There is no function that gives the default pool, so nothing can change its settings.

#include <sys/mman.h>

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <tuple>
#include <vector>

#include "threads.cpp"

#include "../../crates/backends/src/cuda/kernels.cu"
#include "../../crates/backends/src/cuda/mesher.cu"

// What the tests ask about: how often each thing was done.
static std::map<std::string, size_t> tally;
static std::recursive_mutex lock;
static std::vector<std::function<void()>> queue;
static std::map<void*, size_t> lengths;
static thread_local void* current;
static thread_local std::vector<void*> pushed;
static size_t bytes_in_use, launches;
static const size_t PAGE = 1 << 16, MEMORY = 64 << 20;

static int count(const char* thing, size_t times = 1) {
    std::lock_guard held(lock);
    return tally[thing] += times, 0;
}

static int later(std::function<void()> work) {
    std::lock_guard held(lock);
    queue.push_back(work);
    return current ? 0 : 201;  // CUDA_ERROR_INVALID_CONTEXT
}

static int drain() {
    std::lock_guard held(lock);
    for (auto& work : queue) work();
    queue.clear();
    return 0;
}

static int allocate(void** array, size_t bytes) {
    if (bytes == 0) return 1;  // CUDA_ERROR_INVALID_VALUE
    std::lock_guard held(lock);
    const size_t room = (bytes + PAGE - 1) / PAGE * PAGE;
    char* pages = (char*)mmap(nullptr, room + PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(pages + room, PAGE, PROT_NONE);
    *array = memset(pages + room - bytes, 0xa5, bytes);
    bytes_in_use += lengths[*array] = bytes;
    return count("allocations");
}

static void release(void* array) {
    const size_t bytes = lengths.at(array), room = (bytes + PAGE - 1) / PAGE * PAGE;
    munmap((char*)array + bytes - room, room + PAGE);
    lengths.erase(array);
    bytes_in_use -= bytes;
}

// Copies a launch's arguments, as the driver does, and returns the call for one thread.
struct Kernel { std::function<std::function<void()>(void**)> bind; bool cooperates; size_t parameters; };
template <class... Parameters>
static Kernel wrap(void (*kernel)(Parameters...), bool cooperates) {
    return {[kernel](void** arguments) {
        std::tuple<Parameters...> values{*(Parameters*)*arguments++...};
        return std::function<void()>([=] { std::apply(kernel, values); });
    }, cooperates, sizeof...(Parameters)};
}
#define ALONE(name) {#name, wrap(name, false)}
#define COOPERATING(name) {#name, wrap(name, true)}
static std::map<std::string, Kernel> kernels = {
    ALONE(shift), ALONE(slice), ALONE(sum_rows), ALONE(unslice), ALONE(spread), ALONE(fill), ALONE(gather),
    ALONE(scatter), ALONE(times_dense), ALONE(merge_rows),
    COOPERATING(pack), COOPERATING(multiply), COOPERATING(scan), ALONE(write_vertices), ALONE(write_quads)};
static std::map<std::string, Kernel> stage_kernels;

#include "stages.cpp"

#define SUCCEEDS(name) int name() { return 0; }
#define WAITS(name) int name() { return drain(); }
#define CREATES(name) int name(void** object) { return *object = &lock, 0; }

extern "C" {
SUCCEEDS(cuStreamWaitEvent) SUCCEEDS(cuEventRecord) SUCCEEDS(cuEventDestroy_v2)
SUCCEEDS(cuStreamDestroy_v2) SUCCEEDS(nvrtcDestroyProgram)
WAITS(cuCtxSynchronize) WAITS(cuStreamSynchronize)
CREATES(cuDevicePrimaryCtxRetain) CREATES(cuMemPoolCreate)

size_t stand_in_tally(const char* thing) {
    std::lock_guard held(lock);
    return strcmp(thing, "bytes in use") ? tally[thing] : (drain(), bytes_in_use);
}
int cuInit(unsigned) { return count("starts"); }
int cuStreamCreate(void** stream) { return *stream = &lock, count("streams"); }
int cuMemPoolSetAttribute(void*, int attribute, uint64_t* bytes) { return attribute == 4 ? count("bytes kept", *bytes) : 1; }

// An event is its flags. One without a clock is cudarc's own, and waiting for it drains nothing, so
// results depend on the backend's own wait for the stream.
int cuEventCreate(uintptr_t* event, unsigned flags) { return *event = 0x100 | flags, 0; }
SUCCEEDS(cuEventSynchronize)
int cuEventElapsedTime_v2(float* ms, uintptr_t from, uintptr_t to) { return *ms = 0, (from | to) & 2 ? 400 : 0; }
int cuEventElapsedTime(float* ms, uintptr_t from, uintptr_t to) { return cuEventElapsedTime_v2(ms, from, to); }

// The driver is older than the compiler, so it takes only machine code, for its devices' compute capability of 8.6.
// A program, and its image, is only a text that says which kernels it has and how they were compiled.
int nvrtcGetNumSupportedArchs(int* count) { return *count = 3, 0; }
int nvrtcGetSupportedArchs(int* known) { return known[0] = 75, known[1] = 86, known[2] = 90, 0; }
int nvrtcCreateProgram(std::string** program, const char* source) {
    return *program = new std::string(strstr(source, "KERNEL(") ? "stages" : "products"), 0;
}
int nvrtcCompileProgram(std::string* program, int count, char** options) {
    for (int i = 0; i < count; i++) *program += std::string(" ") + options[i];
    return 0;
}
int nvrtcGetCUBINSize(std::string* program, size_t* size) { return *size = program->size() + 1, 0; }
int nvrtcGetCUBIN(std::string* program, char* image) { return strcpy(image, program->c_str()), 0; }
int cuModuleLoadData(void** module, char* image) {
    *module = strstr(image, "stages") ? &stage_kernels : &kernels;
    return strstr(image, " --gpu-architecture=sm_86 --fmad=false") ? 0 : 209;  // CUDA_ERROR_NO_BINARY_FOR_GPU
}

int cuDriverGetVersion(int* version) { return *version = 13000, 0; }
int cuDeviceGetCount(int* count) { return *count = 2, 0; }
int cuDeviceGet(int* device, int number) { return *device = number, number < 2 ? 0 : 101; }  // CUDA_ERROR_INVALID_DEVICE
int cuDeviceGetAttribute(int* value, int attribute, int) { return *value = attribute == 75 ? 8 : attribute == 76 ? 6 : 1, 0; }
int cuDeviceGetName(char* name, int, int device) {
    return strcpy(name, device ? "second host stand-in, not a GPU" : "host stand-in, not a GPU"), 0;
}
int cuCtxGetCurrent(void** context) { return *context = current, 0; }
int cuCtxSetCurrent(void* context) { return current = context, count("contexts replaced"); }
int cuCtxPushCurrent_v2(void* context) { return pushed.push_back(current), current = context, 0; }
int cuCtxPopCurrent_v2(void** context) { return *context = current, current = pushed.back(), pushed.pop_back(), 0; }
int cuMemAllocFromPoolAsync(void** array, size_t bytes, void*, void*) {
    std::lock_guard held(lock);
    const char* limit = getenv("STAND_IN_POOL_BYTES");
    if (limit && (drain(), bytes_in_use + bytes > strtoull(limit, nullptr, 10))) return 2;  // CUDA_ERROR_OUT_OF_MEMORY
    return current ? allocate(array, bytes) : 201;
}
int cuMemGetInfo_v2(size_t* free, size_t* total) {
    const char* given = getenv("STAND_IN_FREE_BYTES");
    return *free = *total = given ? strtoull(given, nullptr, 10) : MEMORY, 0;
}
int cuMemAllocAsync(void** array, size_t bytes, void*) { return allocate(array, bytes); }
int cuMemHostAlloc(void** array, size_t bytes, unsigned) { return allocate(array, bytes); }
int cuMemFreeAsync(void* array, void*) { return later([=] { release(array); }), 0; }
int cuMemFreeHost(void* array) { return later([=] { release(array); }), drain(); }
int cuMemsetD8Async(void* to, unsigned char value, size_t bytes, void*) { return later([=] { memset(to, value, bytes); }); }
static int copy(const char* way, void* to, void* from, size_t bytes) {
    return count(way, bytes), later([=] { memcpy(to, from, bytes); });
}
int cuMemcpyHtoDAsync_v2(void* to, void* from, size_t bytes, void*) { return copy("bytes up", to, from, bytes); }
int cuMemcpyDtoHAsync_v2(void* to, void* from, size_t bytes, void*) { return copy("bytes down", to, from, bytes); }
int cuMemcpyHtoD_v2(void* to, void* from, size_t bytes) { return copy("bytes up", to, from, bytes) | drain(); }
int cuMemcpyDtoH_v2(void* to, void* from, size_t bytes) { return copy("bytes down", to, from, bytes) | drain(); }
int cuMemcpyDtoDAsync_v2(void* to, void* from, size_t bytes, void*) { return copy("bytes within", to, from, bytes); }

int cuModuleGetFunction(Kernel** kernel, std::map<std::string, Kernel>* module, const char* name) {
    return module->count(name) ? (*kernel = &module->at(name), 0) : 500;  // CUDA_ERROR_NOT_FOUND
}

int cuLaunchKernel(Kernel* kernel, unsigned blocks, unsigned gy, unsigned gz, unsigned threads, unsigned by,
                   unsigned bz, unsigned, void* stream, void** arguments, void**) {
    if (blocks == 0 || threads != 256 || gy * gz * by * bz != 1) return 1;
    // Only the stages use streams that were not made here, and they end their arguments with a null.
    for (size_t i = 0; stream != &lock && i <= kernel->parameters; i++) {
        if ((arguments[i] == nullptr) != (i == kernel->parameters)) return 1;
    }
    count("launches");
    if (stream && stream != &lock) count("launches on a borrowed stream");
    return later([=, thread = kernel->bind(arguments)] {
        const bool is_backwards = launches++ % 2;
        blockDim.x = threads;
        for (unsigned block = 0; block < blocks; block++) {
            blockIdx.x = is_backwards ? blocks - 1 - block : block;
            if (kernel->cooperates) run_block_together(thread);
            else for (unsigned i = 0; i < threads; i++) threadIdx.x = is_backwards ? threads - 1 - i : i, thread();
        }
    });
}
}

#include "cusparse.cpp"
