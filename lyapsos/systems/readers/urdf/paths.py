"""Where a URDF file is: at a path, at a file:// address, or in example-robot-data."""

import os
from importlib import metadata
from pathlib import Path

from lyapsos.errors import ModelError

PACKAGE = "package://example-robot-data/"


def names_urdf(name: str) -> bool:
    return name.lower().endswith((".urdf", ".xacro", ".xml"))


def urdf_path(file: str, folder: Path, place: str) -> Path:
    if file.startswith(PACKAGE):
        return _packaged(file, place)
    if file.startswith("package://"):
        raise ModelError(
            f"{place}: of the packages of ROS only example-robot-data is searched. "
            f"Give the path of {file:.200}."
        )
    path = folder / (_local(file, place) if file.lower().startswith("file://") else file)
    if not os.path.exists(path):
        raise ModelError(f"{place}: there is no file {path}. Check the path.")
    return path.resolve()


def _local(address: str, place: str) -> str:
    from urllib.request import url2pathname

    host, _, path = address[len("file://") :].partition("/")
    if host not in ("", "localhost"):
        raise ModelError(
            f"{place}: {address:.200} names a host, {host!r:.40}. "
            "Give a path, or write file:/// before a full one."
        )
    return url2pathname(f"/{path}")


def _packaged(file: str, place: str) -> Path:
    ending = "/" + file.removeprefix("package://")
    try:
        files = metadata.files("example-robot-data") or []
    except metadata.PackageNotFoundError:
        raise ModelError(
            f"{place}: the file is in the package example-robot-data, which is not installed. "
            "Run pip install example-robot-data."
        ) from None
    for each in files:
        if each.as_posix().endswith(ending):
            return Path(each.locate())
    raise ModelError(
        f"{place}: example-robot-data has no file {ending[1:]}. Check the path; or for a robot "
        "that it gained lately, run pip install --upgrade example-robot-data."
    )
