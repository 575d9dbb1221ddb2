"""Compile the kernels in _ext/ into sm_frailty._kernels."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = Extension(
    "sm_frailty._kernels",
    sources=["_ext/kernels.pyx"],
    depends=sorted(path.as_posix() for path in Path("_ext").glob("*.pxi")),
    # The compensated sums need each operation rounded as written.
    extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-ffp-contract=off"],
)

setup(
    ext_modules=cythonize(
        [kernels],
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
        },
    )
)
