"""Compiles the inner loops. Everything else about the build is in pyproject.toml."""

from Cython.Build import cythonize
from setuptools import setup

setup(ext_modules=cythonize("pfl/**/*.pyx", build_dir="build"))
