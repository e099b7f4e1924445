"""Where the `stipple` program is."""

from __future__ import annotations

import os
import shutil

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.PyQt.QtGui import QIcon

from .driver import InstallationError

SETTING = "STIPPLE_PROGRAM"

# Where pip and cargo install programs. A desktop session often leaves these out of PATH.
USER_FOLDERS = ("~/.local/bin", "~/.cargo/bin")

HOW_TO_INSTALL = (
    "Install Stipple's Debian package with `sudo apt install ./stipple_*.deb`, or its Python wheel with "
    "`pipx install ./stipple-*.whl`, or run `make install` in its source folder. If it is installed already, give "
    "its path under Settings > Options > Processing > Providers > Stipple."
)


def add_setting(group: str, icon: QIcon) -> None:
    ProcessingConfig.settingIcons[group] = icon
    title = "The stipple program (leave it empty to search for it)"
    ProcessingConfig.addSetting(Setting(group, SETTING, title, "", valuetype=Setting.FILE))
    ProcessingConfig.readSettings()


def remove_setting() -> None:
    ProcessingConfig.removeSetting(SETTING)


def find() -> str:
    named = ProcessingConfig.getSetting(SETTING) or os.environ.get(SETTING)
    folders = [*os.get_exec_path(), *map(os.path.expanduser, USER_FOLDERS)]
    found = shutil.which(os.path.expanduser(str(named or "stipple")), path=os.pathsep.join(folders))
    if found is None:
        cause = f"There is no program at {named}." if named else "The stipple program was not found."
        raise InstallationError(f"{cause} {HOW_TO_INSTALL}")
    return found
