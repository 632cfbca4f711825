"""Fails if any crate that we depend on cannot be had under a permissive licence."""

import json
import re
import subprocess
import sys

PERMISSIVE = {
    "0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "CC0-1.0", "ISC", "MIT", "MIT-0",
    "Unicode-3.0", "Unlicense", "Zlib", "bzip2-1.0.6",
}  # fmt: skip


def is_permissive(expression: str) -> bool:
    """Of an SPDX expression, in which AND binds more tightly than OR. An exception only permits more."""
    text = re.sub(r" WITH [\w.-]+", "", expression).replace("/", " OR ")
    while inner := re.search(r"\(([^()]*)\)", text):
        text = text.replace(inner[0], "MIT" if is_permissive(inner[1]) else "none")
    return any(all(name.strip() in PERMISSIVE for name in way.split(" AND ")) for way in text.split(" OR "))


def main() -> None:
    listed = subprocess.check_output(
        ["cargo", "metadata", "--format-version=1", "--all-features", "--locked"]
    )
    crates = json.loads(listed)["packages"]
    faults = [
        f"{crate['name']}: {crate['license']}"
        for crate in crates
        if not is_permissive(crate["license"] or "")
    ]
    if faults:
        sys.exit("These crates have no permissive licence:\n" + "\n".join(faults))
    print(f"All {len(crates)} crates have a permissive licence.")


if __name__ == "__main__":
    main()
