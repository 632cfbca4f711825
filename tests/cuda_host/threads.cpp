// CUDA's threads on the host. Those that vote, shuffle or wait for each other are coroutines.
//
// One warp runs up to its next barrier before another starts, in an order that changes from block to block, so a
// missing barrier gives a wrong result.

#include <setjmp.h>
#include <ucontext.h>

#include <utility>

static struct { unsigned x; } blockIdx, blockDim, threadIdx;
#define __global__
#define __device__
#define __shared__ static
#define __align__(bytes) alignas(bytes)

static unsigned atomicXor(unsigned* word, unsigned bits) { return (*word ^= bits) ^ bits; }
template <class T> static T atomicAdd(T* word, T amount) { return (*word += amount) - amount; }
template <class T> static T atomicCAS(T* word, T expected, T value) { return std::exchange(*word, *word == expected ? value : *word); }
static unsigned atomicMax(unsigned* word, unsigned value) { return std::exchange(*word, std::max(*word, value)); }
static double __longlong_as_double(long long bits) { double value; return memcpy(&value, &bits, 8), value; }
static long long __double_as_longlong(double value) { long long bits; return memcpy(&bits, &value, 8), bits; }
static float __uint_as_float(unsigned bits) { float value; return memcpy(&value, &bits, 4), value; }
static unsigned __float_as_uint(float value) { unsigned bits; return memcpy(&bits, &value, 4), bits; }
static int __popcll(unsigned long long word) { return __builtin_popcountll(word); }
static int __ffsll(long long word) { return __builtin_ffsll(word); }
static int __clz(unsigned word) { return word ? __builtin_clz(word) : 32; }
static unsigned __funnelshift_r(unsigned low, unsigned high, unsigned by) { return (low | (uint64_t)high << 32) >> by % 32; }

enum State { READY, AT_BARRIER, DONE };
static struct Coroutine { jmp_buf place; State state; unsigned exchanges; char stack[1 << 16]; } coroutines[256];
static jmp_buf scheduler;
static const std::function<void()>* body;
// What each lane gave to the last two exchanges: a lane is never more than one ahead of another.
static uint64_t given[2][32];

static void pause_as(State state) {
    coroutines[threadIdx.x].state = state;
    if (!_setjmp(coroutines[threadIdx.x].place)) _longjmp(scheduler, 1);
}

static const uint64_t* exchange(unsigned mask, uint64_t value) {
    if (mask != 0xffffffffu) abort();
    uint64_t* all = given[coroutines[threadIdx.x].exchanges++ % 2];
    all[threadIdx.x % 32] = value;
    return pause_as(READY), all;
}

static void __syncthreads() { pause_as(AT_BARRIER); }
static void __syncwarp() { exchange(0xffffffffu, 0); }

static unsigned __ballot_sync(unsigned mask, bool vote) {
    const uint64_t* votes = exchange(mask, vote);
    unsigned word = 0;
    for (unsigned lane = 0; lane < 32; lane++) word |= votes[lane] << lane;
    return word;
}

template <class T>
static T __shfl_up_sync(unsigned mask, T value, unsigned by) {
    const uint64_t* values = exchange(mask, value);
    return threadIdx.x % 32 >= by ? values[threadIdx.x % 32 - by] : value;
}

static void serve_forever() {
    for (;;) pause_as(DONE), (*body)();
}

// A context is needed only to get onto a new stack. Switching by jumps costs no system call.
static __attribute__((noinline)) void start(Coroutine& coroutine) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {coroutine.stack, 0, sizeof coroutine.stack};
    makecontext(&context, serve_forever, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

static __attribute__((noinline)) void resume(Coroutine& coroutine) {
    if (!_setjmp(scheduler)) _longjmp(coroutine.place, 1);
}

// A warp or a block whose threads do not all wait at the same kind of place would hang a device.
static State shared_state(unsigned first, unsigned count) {
    for (unsigned i = first; i < first + count; i++) {
        if (coroutines[i].state != coroutines[first].state) abort();
    }
    return coroutines[first].state;
}

static void run_block_together(const std::function<void()>& thread) {
    for (threadIdx.x = 0; !body && threadIdx.x < 256; threadIdx.x++) start(coroutines[threadIdx.x]);
    body = &thread;
    do {
        for (unsigned turn = 0; turn < 8; turn++) {
            const unsigned first = 32 * (blockIdx.x % 2 ? turn : 7 - turn);
            do {
                for (threadIdx.x = first; threadIdx.x < first + 32; threadIdx.x++) resume(coroutines[threadIdx.x]);
            } while (shared_state(first, 32) == READY);
        }
    } while (shared_state(0, 256) == AT_BARRIER);
}
