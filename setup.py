"""setup.cfg holds the rest. It cannot find packages where one is installed under another name."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["modelflows_lcsvd*"]), "lcsvd_menus"])
