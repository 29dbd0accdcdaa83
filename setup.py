"""setup.cfg holds the rest. It cannot find packages where one is installed under another name."""

from setuptools import find_packages, setup

renamed = ["lcsvd_menus", "lcsvd_menus.sample_data"]
setup(packages=[*find_packages(include=["modelflows_lcsvd*"]), *renamed])
