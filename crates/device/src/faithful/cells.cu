// The box that each vertex may move in. All positions in faithful smoothing are voxel indices.

// A box relative to the middle of its cell, and the place in it where no triangles intersect.
struct Box { Padded low, high, home; };

// The box that is the whole cell. A split vertex leans one of three ways along each axis, as the digits of its number.
enum { WHOLE_CELL = 13 };

struct Cells {
    const Padded* centres;
    const Box* boxes;
    const u8 *box_numbers, *is_split;
    // The steps that each vertex has taken back towards its home. After the first, it is held there.
    u8* steps_back;

    __device__ Point clamp(u32 vertex, Point position) const {
        const Point centre = centres[vertex];
        const Box& box = boxes[box_numbers[vertex]];
        return lowest(highest(position, centre + box.low), centre + box.high);
    }
    __device__ Point moved(u32 vertex, Point from, Point by) const { return steps_back[vertex] ? from : clamp(vertex, from + by); }
    __device__ Point home(u32 vertex) const { return Point(centres[vertex]) + boxes[box_numbers[vertex]].home; }
};

KERNEL(mark_split_vertices, u8* is_split, const Copies copies) {
    ITEM(copy);
    is_split[copies.ordered + copy] = is_split[copies.originals[copy]] = 1;
}

// Gives each copy of a split vertex the part of the cell that lies towards its own faces.
KERNEL(find_cells, Padded* centres, u8* box_numbers, const u8* is_split, const Corner* corners, const Net net) {
    ITEM(vertex);
    centres[vertex] = corners[vertex].as<float>() - Point{0.5f, 0.5f, 0.5f};
    Corner pull = {0, 0, 0};
    if (is_split[vertex]) {
        FOR_PLACES(corner, net.corners, vertex) pull = pull + corners[net.quads[corner / 4][(corner + 2) % 4]] - corners[vertex];
    }
    box_numbers[vertex] = WHOLE_CELL + sign_of(pull.x) + 3 * sign_of(pull.y) + 9 * sign_of(pull.z);
}
