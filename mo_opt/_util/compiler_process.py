"""The program that ``side_by_side`` starts. Its arguments are the shared folder and the modules."""

import sys
from collections.abc import Sequence
from pathlib import Path

from mo_opt._util.jit import kernels_of
from mo_opt._util.side_by_side import Claims


def compile_unclaimed(claims: Claims, modules: Sequence[str]) -> None:
    for module in modules:
        for kernel in kernels_of(module):
            if not claims.claim(kernel.name):
                continue
            try:
                kernel.prepare()
            finally:
                claims.finish(kernel.name)


if __name__ == "__main__":
    compile_unclaimed(Claims(Path(sys.argv[1])), sys.argv[2:])
