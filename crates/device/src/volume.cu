// Voxels of any type and any strides, and the argmax of class scores.

enum Kind { UNSIGNED, SIGNED, FLOAT, BRAIN_FLOAT };

static __device__ float from_half(u32 bits) {
    const u32 exponent = bits >> 10 & 31, fraction = bits & 1023;
    const float magnitude = exponent == 0 ? (float)fraction / 16777216.0f
                                          : __uint_as_float((exponent == 31 ? 255 : exponent + 112) << 23 | fraction << 13);
    return bits >> 15 ? -magnitude : magnitude;
}

struct Voxels {
    const char* start;
    // The bytes from a voxel to the next along each axis.
    i64 strides[3];
    double slope, intercept;
    u32 sides[3], kind, width, is_rescaled;

    __device__ bool contains(Corner at) const { return (u32)at.x < sides[0] && (u32)at.y < sides[1] && (u32)at.z < sides[2]; }
    __device__ const char* address(Corner at) const { return start + at.x * strides[0] + at.y * strides[1] + at.z * strides[2]; }

    __device__ Corner index_of(u64 voxel) const {
        const u64 row = voxel / sides[0];
        return {(int)(voxel % sides[0]), (int)(row % sides[1]), (int)(row / sides[1])};
    }

    // The stored bytes of a voxel, read as an unsigned number.
    __device__ u64 bits(const char* at) const {
        return width == 1 ? *(const u8*)at : width == 2 ? *(const u16*)at : width == 4 ? *(const u32*)at : *(const u64*)at;
    }

    __device__ i64 with_sign(u64 bits) const { return (i64)(bits << (64 - 8 * width)) >> (64 - 8 * width); }

    __device__ double stored(u64 bits) const {
        if (kind == UNSIGNED) return (double)bits;
        if (kind == SIGNED) return (double)with_sign(bits);
        if (kind == BRAIN_FLOAT) return __uint_as_float((u32)bits << 16);
        return width == 2 ? from_half((u32)bits) : width == 4 ? __uint_as_float((u32)bits) : __longlong_as_double((i64)bits);
    }

    __device__ double value(const char* at) const { return slope * stored(bits(at)) + intercept; }
};

// Copies voxels into an array without gaps. Floats of 16 bits become floats of 32.
KERNEL(copy_voxels, void* to, const Voxels voxels) {
    if (THREAD_NUMBER >= total) return;
    const u64 i = THREAD_NUMBER, bits = voxels.bits(voxels.address(voxels.index_of(i)));
    if (voxels.width == 2 && voxels.kind >= FLOAT) ((float*)to)[i] = (float)voxels.stored(bits);
    else if (voxels.width == 1) ((u8*)to)[i] = (u8)bits;
    else if (voxels.width == 2) ((u16*)to)[i] = (u16)bits;
    else if (voxels.width == 4) ((u32*)to)[i] = (u32)bits;
    else ((u64*)to)[i] = bits;
}

// Gives each voxel the number of the class with its greatest score. The scores of the classes from `first` on lie
// `class_stride` bytes apart. `greatest` keeps the best scores between calls, if there are several.
KERNEL(argmax, u16* labels, double* greatest, const Voxels scores, i64 class_stride, u32 first, u32 classes) {
    if (THREAD_NUMBER >= total) return;
    const u64 i = THREAD_NUMBER;
    const char* at = scores.address(scores.index_of(i));
    double best = first > 0 ? greatest[i] : __longlong_as_double((i64)0xfff0000000000000ull);
    u32 label = first > 0 ? labels[i] : 0;
#pragma unroll 4
    for (u32 k = 0; k < classes; k++) {
        const double score = scores.value(at + k * class_stride);
        if (score > best) best = score, label = first + k;
    }
    labels[i] = (u16)label;
    if (greatest) greatest[i] = best;
}
