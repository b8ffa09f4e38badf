"""Lists the packages, which lie at the top of the repository and install as `cgcnn.*`."""

from setuptools import find_packages, setup

found = find_packages(include=["runtime*", "export*", "train*", "models*"])
setup(packages=[f"cgcnn.{name}" for name in found])
