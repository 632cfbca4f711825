// A stand-in for the CUDA driver and NVRTC that runs the real kernels on the host.
//
// Queued work runs only when someone waits for it, so a missing synchronisation gives a wrong result.
// Device arrays start as garbage and end at an unreadable page, so an overrun crashes.

#include <sys/mman.h>

#include <cstdint>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <tuple>
#include <vector>

static struct { unsigned x; } blockIdx, blockDim, threadIdx;
#define __global__
#define __device__
static unsigned atomicXor(unsigned* word, unsigned bits) { return (*word ^= bits) ^ bits; }
static float __uint_as_float(unsigned bits) { float value; return memcpy(&value, &bits, 4), value; }
static unsigned __float_as_uint(float value) { unsigned bits; return memcpy(&bits, &value, 4), bits; }
#include "../../src/cuda/kernels.cu"

static std::recursive_mutex lock;
static std::vector<std::function<void()>> queue;
static std::map<void*, size_t> lengths;
static thread_local void* current;
static const size_t PAGE = 1 << 16, MEMORY = 64 << 20;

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
    lengths[*array] = bytes;
    return 0;
}

static void release(void* array) {
    const size_t bytes = lengths.at(array), room = (bytes + PAGE - 1) / PAGE * PAGE;
    munmap((char*)array + bytes - room, room + PAGE);
    lengths.erase(array);
}

// Copies a launch's arguments, as the driver does, and returns the call for one thread.
using Kernel = std::function<std::function<void()>(void**)>;
template <class... Parameters>
static Kernel bind(void (*kernel)(Parameters...)) {
    return [kernel](void** arguments) {
        std::tuple<Parameters...> values{*(Parameters*)*arguments++...};
        return std::function<void()>([=] { std::apply(kernel, values); });
    };
}
#define KERNEL(name) {#name, bind(name)}
static std::map<std::string, Kernel> kernels = {KERNEL(shift),  KERNEL(slice), KERNEL(sum_rows), KERNEL(unslice),
                                                KERNEL(spread), KERNEL(fill),  KERNEL(gather),   KERNEL(scatter),
                                                KERNEL(times_dense), KERNEL(merge_rows)};

#define SUCCEEDS(name) int name() { return 0; }
#define WAITS(name) int name() { return drain(); }
#define CREATES(name) int name(void** object) { return *object = &lock, 0; }

extern "C" {
SUCCEEDS(cuInit) SUCCEEDS(cuStreamWaitEvent) SUCCEEDS(cuEventRecord) SUCCEEDS(cuEventDestroy_v2)
SUCCEEDS(cuStreamDestroy_v2) SUCCEEDS(nvrtcCompileProgram) SUCCEEDS(nvrtcDestroyProgram)
WAITS(cuCtxSynchronize) WAITS(cuStreamSynchronize)
CREATES(cuDevicePrimaryCtxRetain) CREATES(cuModuleLoadData) CREATES(cuStreamCreate) CREATES(nvrtcCreateProgram)

// An event is its flags. One without a clock is cudarc's own, and waiting for it drains nothing, so
// results depend on the backend's own wait for the stream.
int cuEventCreate(uintptr_t* event, unsigned flags) { return *event = 0x100 | flags, 0; }
SUCCEEDS(cuEventSynchronize)
int cuEventElapsedTime_v2(float* ms, uintptr_t from, uintptr_t to) { return *ms = 0, (from | to) & 2 ? 400 : 0; }
int cuEventElapsedTime(float* ms, uintptr_t from, uintptr_t to) { return cuEventElapsedTime_v2(ms, from, to); }

int nvrtcGetPTXSize(void*, size_t* size) { return *size = 1, 0; }
int nvrtcGetPTX(void*, char* ptx) { return *ptx = 0; }
int cuDeviceGet(int* device, int) { return *device = 0; }
int cuDeviceGetAttribute(int* value, int, int) { return *value = 1, 0; }
int cuDeviceGetName(char* name, int, int) { return strcpy(name, "host stand-in, not a GPU"), 0; }
int cuCtxGetCurrent(void** context) { return *context = current, 0; }
int cuCtxSetCurrent(void* context) { return current = context, 0; }
int cuMemGetInfo_v2(size_t* free, size_t* total) { return *free = *total = MEMORY, 0; }
int cuMemAllocAsync(void** array, size_t bytes, void*) { return allocate(array, bytes); }
int cuMemHostAlloc(void** array, size_t bytes, unsigned) { return allocate(array, bytes); }
int cuMemFreeAsync(void* array, void*) { return later([=] { release(array); }), 0; }
int cuMemFreeHost(void* array) { return later([=] { release(array); }), drain(); }
int cuMemsetD8Async(void* to, unsigned char value, size_t bytes, void*) { return later([=] { memset(to, value, bytes); }); }
int cuMemcpyHtoDAsync_v2(void* to, void* from, size_t bytes, void*) { return later([=] { memcpy(to, from, bytes); }); }
int cuMemcpyDtoHAsync_v2(void* to, void* from, size_t bytes, void*) { return later([=] { memcpy(to, from, bytes); }); }

int cuModuleGetFunction(Kernel** kernel, void*, const char* name) {
    return kernels.count(name) ? (*kernel = &kernels[name], 0) : 500;  // CUDA_ERROR_NOT_FOUND
}

int cuLaunchKernel(Kernel* kernel, unsigned blocks, unsigned gy, unsigned gz, unsigned threads, unsigned by,
                   unsigned bz, unsigned, void*, void** arguments, void**) {
    if (blocks == 0 || threads == 0 || threads > 1024 || gy * gz * by * bz != 1) return 1;
    return later([=, thread = (*kernel)(arguments)] {
        blockDim.x = threads;
        for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
            for (threadIdx.x = 0; threadIdx.x < threads; threadIdx.x++) thread();
        }
    });
}
}

#include "cusparse.cpp"
