"""The bindings against each GraphBLAS.h, and the backend against each library.

Beside the system's own version, every prefix in `target/graphblas` is tried.
"""

import os
import re
import subprocess

import pytest
from conftest import BIN, ROOT, lacking

BINDINGS = ["crates/backends/src/graphblas/sys.rs", "crates/bench/src/matrices/direct/graphblas.rs"]
PREFIXES = ROOT / "target" / "graphblas"
OTHERS = sorted({"conda-forge", *(prefix.name for prefix in PREFIXES.glob("*"))})

# `plain` is a type as the calling convention sees it: an enum is an int, and an opaque object is void.
PRELUDE = """
#include <cstdint>
#include <type_traits>
#if __has_include(<GraphBLAS.h>)
#include <GraphBLAS.h>
#else
#include <suitesparse/GraphBLAS.h>
#endif
template <class T, class = void> struct Plain {
    using type = std::conditional_t<std::is_class_v<T>, void, T>;
};
template <class T> using plain = typename Plain<T>::type;
template <class T> struct Plain<T, std::enable_if_t<std::is_enum_v<T> && sizeof(T) == sizeof(int)>> {
    using type = int;
};
template <class T> struct Plain<T *> { using type = plain<T> *; };
template <class R, class... A> struct Plain<R(A...)> { using type = plain<R>(plain<A>...); };
using Handle = void *; using Info = int; using c_int = int; using c_void = void;
using i32 = int32_t; using u32 = uint32_t; using u64 = uint64_t; using f32 = float;
static_assert(GrB_SUCCESS == 0 && GrB_INVALID_VALUE == -3 && GrB_OUT_OF_MEMORY == -102);
"""


def in_cpp(rust):
    kind, _, rest = rust.strip().partition(" ")
    pointers = {"*mut": "*", "*const": "const *"}
    return f"{in_cpp(rest)} {pointers[kind]}" if kind in pointers else kind


def claims(rust):
    """What a file of bindings says of the header, as C++ that compiles only if it is true."""
    since_8 = "GxB_IMPLEMENTATION_MAJOR >= 8"

    def has_type(name, kind):
        return f'static_assert(std::is_same_v<plain<decltype({name})>, {kind}>, "{name}");'

    def function(name, arguments):
        kinds = [in_cpp(argument.split(":")[1]) for argument in arguments.split(",") if argument.strip()]
        return has_type(name, f"int({', '.join(kinds)})")

    def number(name, value):
        return f'static_assert({name} == {value}, "{name}");'

    lines = [number(*found) for found in re.findall(r"const (G[rx]B_\w+): c_int = (\d+);", rust)]
    lines += [has_type(name, in_cpp(kind)) for name, kind in re.findall(r"static (G[rx]B_\w+): (.+);", rust)]
    lines += [function(*found) for found in re.findall(r"fn (G[rx]B_\w+)\(([^)]*)\)\s+-> Info", rust)]
    for found in re.findall(r'type (GxB_\w+) =\s+unsafe extern "C" fn\(([^)]*)\)\s+-> Info', rust):
        lines += [f"#if {since_8}", function(*found), "#endif"]
    for versions, fields in re.findall(r"OPTIONS_(\w+): Options = Options \{([^}]*)\}", rust):
        options = [number(*found) for found in re.findall(r"(\w+): (\d+)", fields)]
        lines += [f"#if ({since_8}) == {int(versions == 'SINCE_8')}", *options, "#endif"]
    text = "\n".join(lines)
    assert set(re.findall(r"G[rx]B_\w+", rust)) <= set(re.findall(r"G[rx]B_\w+", text)), "a name is unchecked"
    return text


def prefix_of(name):
    if not (PREFIXES / name / "lib").exists():
        lacking("conda-forge", "`just other-graphblas` has not installed conda-forge's GraphBLAS")
    return PREFIXES / name


def complaints(source, version):
    folders = [] if version == "system" else ["include", "include/suitesparse"]
    flags = [f"-I{prefix_of(version) / folder}" for folder in folders]
    line = ["c++", "-std=c++17", "-fsyntax-only", "-w", *flags, "-x", "c++", "-"]
    return subprocess.run(line, input=PRELUDE + source, capture_output=True, encoding="utf-8").stderr


@pytest.fixture
def graphblas(desk):
    (found,) = [backend for backend in desk.json("backends")["backends"] if backend["name"] == "graphblas"]
    if not found["available"]:
        lacking("graphblas", found["reason"])


@pytest.mark.parametrize("version", ["system", *OTHERS])
@pytest.mark.parametrize("file", BINDINGS)
def test_each_constant_and_prototype_is_the_headers(graphblas, file, version):
    assert complaints(claims((ROOT / file).read_text("utf-8")), version) == ""


@pytest.mark.parametrize(
    "wrong",
    [
        "const GrB_COMP: c_int = 3;",
        "static GrB_ALL: Handle;",
        "fn GrB_Matrix_wait(matrix: Handle, mode: u64) -> Info",
        "fn GrB_Matrix_free(matrix: Handle) -> Info",
    ],
)
def test_a_wrong_binding_is_found(graphblas, wrong):
    assert re.search("static.assert(ion)? failed", complaints(claims(wrong), "system"))


@pytest.mark.parametrize("version", OTHERS)
def test_another_version_passes_the_suite_and_is_measured(graphblas, desk, version):
    library = (prefix_of(version) / "lib/libgraphblas.so").resolve()
    # The programs ask for the library by the name of the version that they were linked with.
    linked = subprocess.run(["ldd", BIN / "bricksurf"], capture_output=True, encoding="utf-8").stdout
    (desk / re.search(r"libgraphblas\S+", linked)[0]).symlink_to(library)
    env = os.environ | {"LD_LIBRARY_PATH": f"{desk.folder}:{library.parent}"}
    done = desk.run("backends", "--check", "graphblas", env=env)
    assert done.returncode == 0, done.stderr
    assert library.name.removeprefix("libgraphblas.so.") in done.stdout

    (desk / "a.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 2\n2 3 0.5\n")
    line = ["matrices", "a.mtx", "--backends", "graphblas", "--quick", "--repeats", 1, "--out", "out"]
    done = desk.run(*line, program="bricksurf-bench", env=env)
    assert done.returncode == 0, done.stderr
