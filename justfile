set positional-arguments

features := `scripts/features`
plain_flags := "--release --locked --workspace --features '" + features + "'"
cargo_flags := plain_flags + " " + env("BRICKSURF_CARGO_FLAGS", "")
target := absolute_path(env("CARGO_TARGET_DIR", "target"))
venv := absolute_path(env("BRICKSURF_VENV", "target/venv"))

# List the recipes
default:
    @just --list --unsorted

# Build `bricksurf` and `bricksurf-bench` into target/release
build:
    @scripts/features --explain
    cargo build {{ cargo_flags }} --bins

# Build `bricksurf-bench` alone, which is all that most experiments need
harness:
    @scripts/features --explain
    cargo build {{ cargo_flags }} --bin bricksurf-bench

# Also build the Python package, into target/release/python
module:
    @scripts/features --explain
    cargo build {{ cargo_flags }}
    @rm -rf "{{ target }}/release/python" && cp -R crates/python/python "{{ target }}/release/python"
    @for built in "{{ target }}"/release/libbricksurf_python.*; do case "$built" in *.so | *.dylib) \
        cp "$built" "{{ target }}/release/python/bricksurf/_native.abi3.so" ;; esac; done

# Build the Python wheel into target/wheels
wheel *args="--release": python
    "{{ venv }}/bin/maturin" build "$@"

# Run `bricksurf-bench` with any arguments
bench *args: build
    @"{{ target }}/release/bricksurf-bench" "$@"

# Time against brick size
bench-bricksize *args: harness
    @"{{ target }}/release/bricksurf-bench" bricksize "$@"

# The frozen suite, whose scores compare between machines
bench-suite *args: harness
    @"{{ target }}/release/bricksurf-bench" suite "$@"

# Rank the machines in reports/machines, and any other runs of the suite
rank-machines *runs: harness
    @"{{ target }}/release/bricksurf-bench" rank reports/machines/*/ "$@" --out reports/machines

# Every backend and product, end to end and by stage
bench-backends *args: harness
    @"{{ target }}/release/bricksurf-bench" backends "$@"

# The devices here against the CPU: conformance, bandwidth, and from what size each wins
bench-device *args: harness
    @"{{ target }}/release/bricksurf-bench" device "$@"

# The papers' kernels as products on each backend, beside the direct paths
bench-kernels *args: harness
    @"{{ target }}/release/bricksurf-bench" kernels "$@"

# The four products over each semiring, on Matrix Market files or on generated matrices
[no-cd]
bench-matrices *args: harness
    @"{{ target }}/release/bricksurf-bench" matrices "$@"

# LAR-SURF against marching cubes, with tests
bench-baseline *args: harness
    @"{{ target }}/release/bricksurf-bench" baseline "$@"

# Against other people's extractors
bench-peers *args: module
    @{{ quote(just_executable()) }} meshoptimizer || true
    @"{{ target }}/release/bricksurf-bench" peers "$@"

# The gain from more threads, beside VTK's
bench-cores *args: module
    @"{{ target }}/release/bricksurf-bench" cores "$@"

# Reading each format, against SimpleITK
bench-reading *args: harness
    @"{{ target }}/release/bricksurf-bench" reading "$@"

# Every smoothing beside VTK's, by the error that it leaves
bench-smoothing *args: harness
    @"{{ target }}/release/bricksurf-bench" smoothing "$@"

# Streaming against the volume's size, the threads and the ranks
bench-scaling *args: build
    @"{{ target }}/release/bricksurf-bench" scaling "$@"

# The harness's own error rates, on a quiet machine and under a load of its own making
bench-self *args: harness
    @"{{ target }}/release/bricksurf-bench" self "$@"

# The paper's figures and tables, ours beside the published
figures *args: harness
    @"{{ target }}/release/bricksurf-bench" figures "$@"

# Measure reports/reference again, or those named, and draw the manual's tables from them; all take over an hour
reference *reports: module python meshoptimizer
    scripts/reference "{{ target }}/release/bricksurf-bench" "$@"
    "{{ venv }}/bin/python" scripts/results.py

# The criterion micro-benchmarks; an argument filters them, as in `sprs/spmv/64`
bench-product *args:
    cargo bench --locked --workspace --features '{{ features }}' --bench product -- "$@"

# Download 3D-IRCADb-01 into datasets/
fetch-ircadb *args: harness
    @"{{ target }}/release/bricksurf-bench" fetch-ircadb "$@"

# Run all tests; those that lack a library, a tool or data say that they are skipped
test:
    #!/bin/sh
    set -eu
    if {{ quote(just_executable()) }} python; then
        tools=$(echo "{{ venv }}"/lib/python*/site-packages/nvidia)
        [ ! -d "$tools" ] || export BRICKSURF_CUDA_TOOLS="$tools"
    fi
    {{ quote(just_executable()) }} tile-readers || true
    {{ quote(just_executable()) }} other-graphblas || true
    {{ quote(just_executable()) }} meshoptimizer || true
    export BRICKSURF_CARGO_FLAGS="--config .cargo/checked.toml"
    {{ quote(just_executable()) }} module
    cargo test {{ plain_flags }} $BRICKSURF_CARGO_FLAGS --no-fail-fast -- --nocapture
    if [ -f "{{ venv }}/tests.txt" ]; then
        BRICKSURF_BIN="{{ target }}/release" "{{ venv }}/bin/python" -m pytest -rs -n auto --maxprocesses 4 --dist worksteal
    else
        echo "skipped the tests against outside references: they need Python 3.11 or later with venv" >&2
    fi

# Run the conformance suite on a real NVIDIA GPU
test-cuda: build
    "{{ target }}/release/bricksurf" backends --check cuda

# Check formatting, lints, types and documentation
lint: python
    cargo fmt --all --check
    cargo fmt --check --manifest-path examples/new-backend/Cargo.toml
    cargo clippy {{ cargo_flags }} --all-targets -- -D warnings
    RUSTDOCFLAGS="-D warnings" cargo doc {{ cargo_flags }} --no-deps --lib
    "{{ venv }}/bin/ruff" check
    "{{ venv }}/bin/ruff" format --check
    "{{ venv }}/bin/mypy"
    "{{ venv }}/bin/python" scripts/licences.py

# Install the optional system libraries and test tools, on Debian or Ubuntu
setup:
    #!/bin/sh
    set -eu
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        chromium curl fonts-dejavu-core g++ iproute2 libclang-dev libgraphblas-dev libhdf5-dev libopenmpi-dev libvulkan1 \
        mesa-vulkan-drivers openmpi-bin pkg-config poppler-utils procps python3-venv texlive-latex-recommended

# Make the virtual environment of the peers, the outside references and the linters
python:
    #!/bin/sh
    set -eu
    wanted=$(cat crates/bench/peers/requirements.txt tests/requirements.txt)
    [ "$wanted" != "$(cat "{{ venv }}/tests.txt" 2>/dev/null)" ] || exit 0
    python3 -m venv "{{ venv }}"
    "{{ venv }}/bin/python" -m pip install --quiet -r crates/bench/peers/requirements.txt -r tests/requirements.txt
    cp crates/bench/peers/requirements.txt "{{ venv }}/peers.txt"
    echo "$wanted" > "{{ venv }}/tests.txt"

# Install the readers that the tests check 3D Tiles with; needs npm
tile-readers:
    @[ -d target/node/node_modules/gltf-validator ] || npm install --prefix target/node --silent --no-audit --no-fund \
        --ignore-scripts 3d-tiles-tools@0.5.4 gltf-validator@2.0.0-dev.3.10

# Install conda-forge's GraphBLAS, which the tests try beside the system's; needs micromamba
other-graphblas:
    @[ -d target/graphblas/conda-forge/lib ] || micromamba create --quiet --yes \
        --prefix "$PWD/target/graphblas/conda-forge" --channel conda-forge graphblas=9.4.5

# Install conda-forge's meshoptimizer, a peer of `bench-peers`; needs micromamba
meshoptimizer:
    @[ -d "{{ venv }}/meshoptimizer/lib" ] || micromamba create --quiet --yes \
        --prefix "{{ venv }}/meshoptimizer" --channel conda-forge meshoptimizer=1.0.1
