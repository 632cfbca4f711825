// The kernels of the crate `device`, in the order of its `KERNELS`. Each enters itself in `stage_kernels`.

#define ENTERED(name, cooperates, ...)                                                       \
    static void name(const u64 total, __VA_ARGS__);                                          \
    static const bool name##_entered = (stage_kernels[#name] = wrap(name, cooperates), true); \
    static void name(const u64 total, __VA_ARGS__)
#define KERNEL(name, ...) ENTERED(name, false, __VA_ARGS__)
#define TOGETHER(name, ...) ENTERED(name, true, __VA_ARGS__)
#define __noinline__
#undef THREAD

namespace stages {
using std::isfinite;
#include "../../crates/device/src/common.cu"
#include "../../crates/device/src/lists.cu"
#include "../../crates/device/src/volume.cu"
#include "../../crates/device/src/faces.cu"
#include "../../crates/device/src/census.cu"
#include "../../crates/device/src/numbering.cu"
#include "../../crates/device/src/boundary.cu"
#include "../../crates/device/src/surface.cu"
#include "../../crates/device/src/marching.cu"
#include "../../crates/device/src/taubin.cu"
#include "../../crates/device/src/label_surfaces.cu"
#include "../../crates/device/src/parts.cu"
#include "../../crates/device/src/faithful/cells.cu"
#include "../../crates/device/src/faithful/plate.cu"
#include "../../crates/device/src/faithful/thin_parts.cu"
#include "../../crates/device/src/faithful/volumes.cu"
#include "../../crates/device/src/faithful/crossing.cu"
#include "../../crates/device/src/faithful/untangle.cu"
}
