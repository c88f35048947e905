"""The version of this package, and of what its results depend on."""

from importlib import metadata

__version__ = "0.1.0"


def versions(*extra_packages: str) -> dict[str, str]:
    """Return the versions to store beside a result."""
    packages = ("gymnasium", "numpy", "numba", *extra_packages)
    return {"noma-gym": __version__} | {name: metadata.version(name) for name in packages}
