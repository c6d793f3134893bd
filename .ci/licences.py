"""Fails unless every crate that the library, the command line or a binding is built from has a permissive licence."""

import subprocess
import sys

from license_expression import Licensing

ALLOWED = {"Apache-2.0", "Apache-2.0 WITH LLVM-exception", "BSD-2-Clause", "BSD-3-Clause", "CC0-1.0", "MIT", "Unicode-3.0", "Zlib"}
SHIPPED = ["rulejit", "rulejit-c", "rulejit-python"]


def is_allowed(expression: str) -> bool:
    licensing = Licensing()
    # Older crates write `/` for OR.
    parsed = licensing.parse(expression.replace("/", " OR "))
    if parsed is None:
        return False
    truths = {symbol: licensing.TRUE if str(symbol) in ALLOWED else licensing.FALSE for symbol in parsed.get_symbols()}
    return bool(parsed.subs(truths).simplify() == licensing.TRUE)


def main() -> int:
    command = ["cargo", "tree", "--locked", "--all-features", "--target=all", "--edges=no-dev", "--prefix=none", "--format={p}|{l}|"]
    listing = subprocess.run([*command, *(f"--package={name}" for name in SHIPPED)], check=True, stdout=subprocess.PIPE, text=True)
    crates = dict(line.split("|")[:2] for line in listing.stdout.splitlines() if line)
    refused = {crate: licence for crate, licence in crates.items() if not is_allowed(licence)}
    for crate, licence in refused.items():
        print(f"{crate}: {licence or 'no licence'} is not allowed")
    print(f"{len(crates) - len(refused)} of {len(crates)} crates have an allowed licence")
    return 1 if refused or not crates else 0


if __name__ == "__main__":
    sys.exit(main())
