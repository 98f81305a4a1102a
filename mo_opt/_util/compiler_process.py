"""The program that ``side_by_side`` starts. Its arguments are the shared folder and the kernels."""

import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path

from mo_opt._util.side_by_side import Claims


def compile_unclaimed(claims: Claims, kernels: Sequence[str]) -> None:
    for name in kernels:
        if not claims.claim(name):
            continue
        try:
            pkgutil.resolve_name(name).prepare()
        finally:
            claims.finish(name)


if __name__ == "__main__":
    compile_unclaimed(Claims(Path(sys.argv[1])), sys.argv[2:])
