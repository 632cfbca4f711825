// The products with the averaging matrix: the passes of a filter, and the steps of the thin plate.
//
// A thread gathers its vertex's quads in their order. The CPU scatters them in that order, so the sums are the same.

static __device__ float count_of_quads(const Net& net, u32 vertex) {
    return (float)(net.corners.starts[vertex + 1] - net.corners.starts[vertex]);
}

// The mean of the middles of a vertex's quads.
static __device__ Point average(const Net& net, const Padded* __restrict__ values, u32 vertex) {
    Point all = {0, 0, 0};
    FOR_PLACES(corner, net.corners, vertex) {
        const Quad quad = net.quads[corner / 4];
        all = all + ((Point(values[quad.a]) + values[quad.b]) + (Point(values[quad.c]) + values[quad.d]));
    }
    return all / (4 * count_of_quads(net, vertex));
}

// Sets `older` to `newer`, moved by these shares of the ways to `older` and to its own averages.
KERNEL(filter_pass, Padded* older, const Padded* __restrict__ newer, const Net net, float back, float forth) {
    ITEM(vertex);
    const Point own = newer[vertex];
    older[vertex] = own + ((Point(older[vertex]) - own) * back + (average(net, newer, vertex) - own) * forth);
}

KERNEL(clamp_guess, Padded* positions, Padded* ahead, const Cells cells) {
    ITEM(vertex);
    const Point inside = cells.clamp(vertex, positions[vertex]);
    positions[vertex] = inside;
    ahead[vertex] = inside;
}

KERNEL(find_laplacians, Padded* laplacians, const Padded* __restrict__ ahead, const Net net) {
    ITEM(vertex);
    laplacians[vertex] = average(net, ahead, vertex) - ahead[vertex];
}

KERNEL(bend, Padded* positions, Padded* ahead, const Padded* __restrict__ laplacians, const float* thinness, const Net net,
       const Cells cells, float step, float momentum, float damping) {
    ITEM(vertex);
    const Point gradient = average(net, laplacians, vertex) - laplacians[vertex];
    const Point next = cells.clamp(vertex, Point(ahead[vertex]) - gradient * step);
    ahead[vertex] = next + (next - positions[vertex]) * lesser(momentum, 1 - thinness[vertex] * damping);
    positions[vertex] = next;
}
