"""The pip route: run the same CMakeLists.txt as colcon, and repack what it installs."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Distribution, Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

HERE = Path(__file__).resolve().parent
PACKAGE = ElementTree.parse(HERE / "package.xml")
CMAKE_PROJECTS = {"slad_ros": HERE, "tf2_msgs": HERE / "compat/tf2_msgs"}
ROS_WHEELS = ["ros-jazzy-rclpy", "ros-jazzy-rmw-fastrtps-cpp", "ros-jazzy-common-interfaces"]
# These compile as one file each, so that headers are read once. The other generated libraries have clashing names.
TYPE_SUPPORTS = ["c", "fastrtps_c", "introspection_c"]
UNITY_LIBRARIES = ["rosidl_generator_py", *(f"rosidl_typesupport_{name}" for name in TYPE_SUPPORTS)]


def requirements(name: str) -> list[str]:
    return (HERE / name).read_text().splitlines()


def cmake_install(source: Path, build: Path, stage: Path) -> None:
    build_prefix = str(Path(find_spec("ament_package").origin).parents[4])  # pip's isolated environment
    env = dict(os.environ, AMENT_PREFIX_PATH=build_prefix, CMAKE_PREFIX_PATH=build_prefix)
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        # The generated code only copies fields and calls libraries, so optimising it would buy nothing.
        "CMAKE_C_FLAGS_RELEASE": "-DNDEBUG",
        "CMAKE_CXX_FLAGS_RELEASE": "-DNDEBUG",
        "CMAKE_INSTALL_PREFIX": stage,
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": "python",
        "PYTHON_ONLY": "ON",  # rclpy uses the C type support, and the C++ one is most of the build.
        "SLAD_PYTHON": "python3",  # A wheel must not name the environment that built it.
        "UNITY_LIBRARIES": ";".join(UNITY_LIBRARIES),
    }
    defines = [f"-D{name}={value}" for name, value in options.items()]
    subprocess.run(["cmake", "-S", source, "-B", build, "-GNinja", *defines], check=True, env=env)
    subprocess.run(["cmake", "--build", build, "--target", "install"], check=True, env=env)


class BuildInterfaces(build_ext):
    """Generate the messages and services."""

    def run(self) -> None:
        work = Path(self.build_temp).resolve() / "rosidl"
        shutil.rmtree(work, ignore_errors=True)  # An old CMake cache points at a deleted build environment.
        stage = work / "stage"
        for name, source in CMAKE_PROJECTS.items():
            cmake_install(source, work / name, stage)

        generated = stage / "python"
        package = (HERE if self.editable_mode else Path(self.build_lib)) / "slad_ros"
        sources = shutil.ignore_patterns("*.c", "__pycache__")
        for kind in ("msg", "srv"):
            shutil.copytree(generated / "slad_ros" / kind, package / kind, ignore=sources, dirs_exist_ok=True)
        for library in generated.glob("slad_ros/*.so"):
            (package / library.name).unlink(missing_ok=True)  # Overwriting would crash a process that has it loaded.
            shutil.copy2(library, package)

        # The rest goes under sys.prefix, as in the ROS wheels, which put <prefix>/lib on the library path.
        data_files = self.distribution.data_files
        for file in [*stage.glob("lib/**/*"), *stage.glob("share/**/*")]:
            if file.is_file():
                data_files.append((str(file.parent.relative_to(stage)), [str(file)]))
        site_packages = Path(f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages")
        for file in generated.glob("tf2_msgs/**/*"):
            if file.suffix in (".py", ".so"):
                data_files.append((str(site_packages / file.parent.relative_to(generated)), [str(file)]))

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


class DistributionWithData(Distribution):
    def has_data(self) -> bool:
        return True  # An editable install asks this, and drops the data files otherwise.


setup(
    name="slad_ros",
    version=PACKAGE.findtext("version"),
    description=PACKAGE.findtext("description"),
    license="MIT",
    python_requires=">=3.10",
    distclass=DistributionWithData,
    packages=find_packages(include=["slad_ros*"], exclude=["slad_ros.msg", "slad_ros.srv"]),
    include_package_data=True,
    ext_modules=[Extension("slad_ros._interfaces", [])],
    cmdclass={"build_ext": BuildInterfaces},
    data_files=[("share/slad_ros", ["package.xml"])],
    install_requires=[*requirements("requirements.txt"), *ROS_WHEELS],
    extras_require={
        "esphome": requirements("requirements-esphome.txt"),
        "devices": requirements("requirements-devices.txt"),
        "dev": [line for part in ("dev", "esphome", "devices") for line in requirements(f"requirements-{part}.txt")],
    },
    entry_points={"console_scripts": ["slad=slad_ros.cli.main:main"]},
)
