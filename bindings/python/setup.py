"""Builds libhmpqs with cargo, and puts it into the wheel."""

import json
import subprocess
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

CRATE = Path(__file__).resolve().parents[2]
CARGO = "cargo build --lib --locked --profile dist --no-default-features --features system-gmp"


class BuildWithLibrary(build_py):
    def run(self) -> None:
        super().run()
        # Its own target directory keeps this from replacing the library that `make` built.
        command = [*CARGO.split(), "--target-dir=target/python", "--message-format=json-render-diagnostics"]
        messages = map(json.loads, subprocess.check_output(command, cwd=CRATE).splitlines())
        files = [name for message in messages for name in message.get("filenames", [])]
        library = next(name for name in files if Path(name).name == "libhmpqs.so")
        self.copy_file(library, str(Path(self.build_lib, "hmpqs", "libhmpqs.so")))


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class AnyPythonWheel(bdist_wheel):
    """The library is loaded through ctypes, so one wheel serves every Python 3."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(distclass=PlatformDistribution, cmdclass={"build_py": BuildWithLibrary, "bdist_wheel": AnyPythonWheel})
