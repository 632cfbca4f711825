// The types and the arithmetic that all kernels share.
//
// A kernel gets the number of its threads first, as `total`. Each expression keeps the order of the operations in the
// CPU's code, and the compiler is told not to fuse them. So both round alike.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

// The tests' stand-in for the driver defines both itself. The threads of a `TOGETHER` kernel vote or wait for each other.
#ifndef KERNEL
#define KERNEL(name, ...) extern "C" __global__ void __launch_bounds__(256) name(const u64 total, __VA_ARGS__)
#define TOGETHER(name, ...) KERNEL(name, __VA_ARGS__)
#endif

#define THREAD_NUMBER ((u64)blockIdx.x * blockDim.x + threadIdx.x)
// Names the thread's item, and ends a thread that has none.
#define ITEM(item)                       \
    if (THREAD_NUMBER >= total) return; \
    const u32 item = (u32)THREAD_NUMBER
// Loops over a thread's share of `count` items. A thread that adds up several items needs fewer atomic operations.
#define FOR_SHARE(item, count) for (u64 item = THREAD_NUMBER; THREAD_NUMBER < total && item < count; item += total)

#define WHOLE_WARP 0xffffffffu
#define NONE 0xffffffffu

template <class T> static __device__ T lesser(T a, T b) { return a < b ? a : b; }
template <class T> static __device__ T greater(T a, T b) { return a > b ? a : b; }
template <class T> static __device__ int sign_of(T value) { return (value > 0) - (value < 0); }

template <class T>
struct Vector {
    T x, y, z;

    __device__ T operator[](u32 axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
    __device__ Vector operator+(Vector other) const { return {x + other.x, y + other.y, z + other.z}; }
    __device__ Vector operator-(Vector other) const { return {x - other.x, y - other.y, z - other.z}; }
    __device__ Vector operator*(T factor) const { return {x * factor, y * factor, z * factor}; }
    __device__ Vector operator/(T divisor) const { return {x / divisor, y / divisor, z / divisor}; }
    __device__ bool operator!=(Vector other) const { return x != other.x || y != other.y || z != other.z; }
    template <class Other> __device__ Vector<Other> as() const { return {(Other)x, (Other)y, (Other)z}; }
};

typedef Vector<float> Point;
typedef Vector<double> Precise;
// A corner of the voxel grid, or the index of a voxel.
typedef Vector<int> Corner;

// A point that is padded to 16 bytes, so that one instruction loads it.
struct __align__(16) Padded {
    Point point;
    float padding;

    __device__ operator Point() const { return point; }
    __device__ void operator=(Point other) { *this = Padded{other, 0}; }
};

template <class T> static __device__ T dot(Vector<T> a, Vector<T> b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
template <class T> static __device__ T sum(Vector<T> a) { return a.x + a.y + a.z; }
template <class T> static __device__ Vector<T> cross(Vector<T> a, Vector<T> b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
template <class T> static __device__ Vector<T> lowest(Vector<T> a, Vector<T> b) {
    return {lesser(a.x, b.x), lesser(a.y, b.y), lesser(a.z, b.z)};
}
template <class T> static __device__ Vector<T> highest(Vector<T> a, Vector<T> b) {
    return {greater(a.x, b.x), greater(a.y, b.y), greater(a.z, b.z)};
}
static __device__ Point magnitudes(Point a) { return {fabsf(a.x), fabsf(a.y), fabsf(a.z)}; }
static __device__ Precise magnitudes(Precise a) { return {fabs(a.x), fabs(a.y), fabs(a.z)}; }
static __device__ Corner step_along(u32 axis) { return {axis == 0, axis == 1, axis == 2}; }

struct Triangle { u32 of[3]; };

struct __align__(16) Quad {
    u32 a, b, c, d;

    __device__ u32 operator[](u32 k) const { return k == 0 ? a : k == 1 ? b : k == 2 ? c : d; }
    // The same quad with its other diagonal, if `is_turned`.
    __device__ Quad turned(bool is_turned) const { return is_turned ? Quad{b, c, d, a} : *this; }
    // The same quad seen from its other side, if `is_reversed`.
    __device__ Quad reversed(bool is_reversed) const { return is_reversed ? Quad{a, d, c, b} : *this; }
    __device__ Quad mapped(const u32* numbers) const { return {numbers[a], numbers[b], numbers[c], numbers[d]}; }
    __device__ Triangle half(u32 which) const { return which ? Triangle{{a, c, d}} : Triangle{{a, b, c}}; }
};

// The places, in the list of labels, of what lies behind a face and in front of it. The background has place 0.
struct __align__(8) Sides { u32 behind, front; };

// `Geometry`, the map from a voxel index to a position. `slices` counts only if the slices are uneven.
struct Geometry {
    Precise origin, steps[3];
    const Precise* slices;
    u32 uneven_slices, is_mirrored;

    __device__ Precise position(Precise index) const {
        Precise slice = origin + steps[2] * index.z;
        if (uneven_slices) {
            const u32 k = lesser((u32)greater(index.z, 0.0), uneven_slices - 2);
            slice = slices[k] + (slices[k + 1] - slices[k]) * (index.z - (double)k);
        }
        return slice + steps[1] * index.y + steps[0] * index.x;
    }
};
