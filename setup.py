"""The package is described in pyproject.toml. This file only moves the build out of the checkout."""

from tempfile import TemporaryDirectory

from setuptools import setup

# Setuptools never empties build/, so a module that was deleted here would still get into later wheels.
with TemporaryDirectory() as scratch:
    setup(options={"build": {"build_base": scratch}})
