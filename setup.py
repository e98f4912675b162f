"""Builds the two C extensions; everything else about the package is in pyproject.toml."""

from setuptools import setup

setup(
    cffi_modules=["csrc/extensions.py:executive", "csrc/extensions.py:kernels"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
