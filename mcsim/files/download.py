"""Files that mcsim knows: in MCSIM_DATA, else in the user's cache, else downloaded and checked."""

import os
from pathlib import Path
from typing import NamedTuple

from mcsim.errors import InputError


class Remote(NamedTuple):
    folder_url: str
    sha256: str


_GITHUB = "https://raw.githubusercontent.com/"
_BOOTTEST = _GITHUB + "droodman/WildBootTests.jl/1bdac2bcdeacc0fd481817517189744b245d1353/test/"
_SYNTHDID = _GITHUB + "synth-inference/synthdid/e65660129b58a78fb64d763b8e2ee4f389b87605/experiments/bdm/"
_SYNTHDID_DATA = _GITHUB + "synth-inference/synthdid/70c1ce3eac58e28c30b67435ca377bb48baa9b8a/data/"
_EPI = _GITHUB + "Economic/epiextractr/a955ea6ba6738d17ddcb8adbdd17cddd498f8b77/inst/extdata/"
_BAILEY = _GITHUB + "manuhuth/Replication-of-Bailey-2010-/dbf1cd6c1463d52b569bd2e7ce3ae4624451b422/data/"
_MORG = _GITHUB + "andreasolden/simulate_triple_difference/3803fef98c1355c0e1d5402ffbbd8b4df86216a9/"

FILES = {
    "temp556570.dta": Remote(_BAILEY, "54785ecbde00e70adcada9866009a3fe058f816e1a48f89f8d78f19891ead413"),
    "df_strip.7z": Remote(
        _MORG + "r_scripts/data/cleaned_data/", "a0c1eb97a40df90c845c21ae020301ebcd5d2d5675e552d63d7b25599312e27d"
    ),
    "regm.dta": Remote(_BOOTTEST, "8968b320d2891918a5f9eaa460311958cec10668f5d59ca80b0b5e3a1f89c10c"),
    "collapsed.dta": Remote(_BOOTTEST, "9afad9654c75049e0d8ee20c4fe339e72eaf5ce96c6c35763343e09540d0babd"),
    "nlsw88.dta": Remote(_BOOTTEST, "261e72eaa24c5de23889e32bac60354033ecbbe503bcde72b8f5503a3816f63d"),
    "cps_bdm.csv": Remote(_SYNTHDID, "b68c3e7c62b6e992c0819aa616161e51980f66a17848b1958617ddf15d73cecd"),
    "CPS.csv": Remote(_SYNTHDID_DATA, "b859140a1374b92e5de480d300d9971b633b13926cba88caf21db2cc03e214b3"),
    "california_prop99.csv": Remote(_SYNTHDID_DATA, "550d24c2f743507d097692d181bdbbf36c6168a39a0b6fc831cc89d98082f7de"),
    "epi_cpsorg_sample_2022.feather": Remote(_EPI, "ee11ed3d5d705573edf7015b6a7e29cd2c4a7879cefcc6553d9feecc1ce0706d"),
    "epi_cpsorg_sample_2023.feather": Remote(_EPI, "d8f02cc4da4d077c5b4a066bd68ed6bbb826b1adf35b407bea32607dee6619ae"),
}
_RETRIES = 2


class MissingData(InputError):
    """A known data set that is not on this machine and cannot be fetched."""


def _download(url: str, sha256: str, path: Path) -> Path:
    """A broken connection, or a file that arrives damaged, is tried again."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    registry, urls = {path.name: f"sha256:{sha256}"}, {path.name: url}
    return Path(pooch.Pooch(path.parent, "", registry, urls, retry_if_failed=_RETRIES).fetch(path.name))


def fetch(name: str) -> Path:
    import pooch  # slow to import, and most runs have no use for it

    remote, cache = FILES.get(name), Path(pooch.os_cache("mcsim"))
    folders = [Path(os.environ["MCSIM_DATA"]), cache] if os.environ.get("MCSIM_DATA") else [cache]
    for path in (folder / name for folder in folders):
        if path.is_file():
            if remote and pooch.file_hash(str(path)) != remote.sha256:
                raise InputError(
                    f"{path} does not have the expected checksum. Delete it, and it will be fetched again."
                )
            return path
    place = f"{folders[0] / name}, or in the folder named by MCSIM_DATA" if len(folders) == 1 else folders[0] / name
    if not remote:
        raise MissingData(f"{name} has no download; docs/real-data.md says how it is made. Put it at {place}.")
    url = remote.folder_url + name
    try:
        return _download(url, remote.sha256, cache / name)
    except ValueError:
        raise MissingData(
            f"The download from {url} does not have the expected checksum. Put a good copy at {place}."
        ) from None
    except OSError as error:
        raise MissingData(
            f"Cannot download {name} ({type(error).__name__}). Get {url} and put it at {place}."
        ) from None
