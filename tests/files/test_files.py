"""Files as people save them give the clean file's result, or a message that names the cause."""

import gzip
import hashlib
import http.server
import threading
import zipfile
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import mcsim
from mcsim import limits
from mcsim.files import download
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore:Column 'state' has '(NA|None)'")
NAMES = ["NA", "Zürich", "Genève", "None", "São Paulo", "a, b", "x", "y y"]
FRAME = (
    panel(G=8)
    .round(4)
    .assign(state=lambda f: [NAMES[g - 10] for g in f.state], x=lambda f: f.x.mask(f.index % 17 == 0))
)
CLEAN = FRAME.to_csv(index=False)
EUROPEAN = FRAME.to_csv(index=False, sep=";", decimal=",")


def infer(data, **options):
    result = mcsim.infer(data, "y ~ d + x + kind | state + year", cluster="state", coef="d", tests="t,wcr", **options)
    return (
        result.n,
        result.clusters,
        round(result.estimate, 10),
        round(result.tests["t"]["p"], 10),
        result.tests["wcr"]["p"],
    )


def from_bytes(content, name="f.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return infer(name, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        EUROPEAN,
        f"sep=;\n{EUROPEAN}",
        FRAME.to_csv(sep="\t", index=False),
        FRAME.to_csv(index=True),
        FRAME.to_csv(index=False, quoting=1),
        *(FRAME.to_csv(index=False, na_rep=missing) for missing in (".", "NA", "#N/A", "NaN")),
        f"Wages by state, 2000 to 2004\n\n{CLEAN}",
        f"Wages,,,,,,\n,,,,,,\n{CLEAN},,,,,,\n\n",
        f"# a note, with, as, many, commas, as, columns\n{CLEAN}",
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("state,year,d", " state , year,d "),
        gzip.compress(CLEAN.encode()),
    ],
    ids=range(22),
)
def test_a_text_file_gives_the_clean_result(content):
    assert from_bytes(content) == infer(FRAME) and infer(FRAME)[1] == 8


def test_a_legacy_encoding_is_read_with_a_warning_or_as_told():
    with pytest.warns(mcsim.McsimWarning, match="not UTF-8.*--encoding"):
        assert from_bytes(EUROPEAN.encode("cp1252")) == infer(FRAME)
    assert from_bytes(CLEAN.encode("mac_roman"), encoding="mac_roman") == infer(FRAME)


def test_names_that_look_alike_are_joined_or_pointed_out():
    assert from_bytes(CLEAN.replace("Zürich", "Zu\u0308rich", 3)) == infer(FRAME)
    with pytest.warns(mcsim.McsimWarning, match="both 'zürich' and 'Zürich'"):
        assert from_bytes(CLEAN.replace("Zürich", "zürich", 1))[1] == 9


def test_other_formats_give_the_clean_result():
    FRAME.to_stata("f.dta", write_index=False, version=118)
    FRAME.set_index(["state", "year"]).to_parquet("f.parquet")
    FRAME.to_feather("f.feather")
    FRAME.to_csv("f.tsv.bz2", sep="\t")
    FRAME.to_csv("f.csv.xz")
    FRAME.to_csv("f.csv.zip")
    with pd.ExcelWriter("f.xlsx", engine="openpyxl") as writer:
        FRAME.to_excel(writer, index=False, startrow=2, startcol=1, na_rep=".")
        writer.sheets["Sheet1"]["A1"] = "A title"
    assert {infer(path) for path in Path().iterdir()} == {infer(FRAME)}


LINES = CLEAN.splitlines(keepends=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row of column names"),
        (LINES[0], "No row has all the values"),
        ("1,2,3\n4,5,6\n", "begins with numbers"),
        (CLEAN.replace(",w,", ",x,"), "two columns called 'x'"),
        (CLEAN.replace(",x,", ",X,"), "no column 'x'. Did you mean 'X'"),
        ("".join([*LINES[:5], "NA,2000,0,1,5,a,1,2\n", *LINES[5:]]), "line 6: 8 fields, where the header has 7"),
        (CLEAN + "Source: a survey\n", f"line {len(LINES) + 1}: 1 fields"),
        (CLEAN + 'NA,2000,0,"1.5,a,1,2\n', "quotation marks"),
        (
            "".join([*LINES[:3], "NA,2000,0,12%,a,1,2\n", *LINES[3:]]),
            "'x' should hold plain numbers, but line 4 has '12%'",
        ),
        ("".join([*LINES[:3], 'NA,2000,0,"1,234",a,1,2\n', *LINES[3:]]), "line 4 has '1,234'"),
        (
            FRAME.assign(y=[f"{1000 + i:,}" for i in FRAME.index]).to_csv(index=False),
            "'y' has values like 1,000.*thousands",
        ),
        (FRAME.assign(x=[f"${i}" for i in FRAME.index]).to_csv(index=False), r"line 2 has '\$0'"),
        (gzip.compress(CLEAN.encode())[:200], "Cannot read f.csv.*whole"),
        (bytes(range(256)) * 9, "not text|not a text table|cannot be read as"),
    ],
    ids=range(14),
)
def test_a_doubtful_file_is_refused_with_the_cause(content, message):
    with pytest.raises(mcsim.InputError, match=message):
        from_bytes(content)


def test_wrong_and_unsupported_formats_are_named():
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN)
        archive.writestr("b.csv", CLEAN)
    for name, message in (
        ("f.dta", "Cannot read f.dta"),
        ("f.xlsx", "Cannot read f.xlsx"),
        ("f.xls", "Save f.xls as CSV"),
    ):
        with pytest.raises(mcsim.InputError, match=message):
            from_bytes(CLEAN, name)
    for name, message in ("two.zip", "holds 2 files"), ("merrit", "Did you mean 'merit'"):
        with pytest.raises(mcsim.InputError, match=message):
            infer(name)


@pytest.mark.parametrize(
    ("limit", "value"), [("DATA_BYTES", 5000), ("DATA_ROWS", 100), ("COLUMNS", 4), ("CLUSTERS", 7)]
)
def test_limits_are_refused_clearly(limit, value, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(mcsim.InputError, match=f"(limit of|between 2 and) {value:,}"):
        from_bytes(gzip.compress(CLEAN.encode()))


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A local stand-in for a data set's host, which serves the folder `served`."""
    Path("served").mkdir()
    Path("served/known.csv").write_bytes(CLEAN.encode())
    monkeypatch.delenv("MCSIM_DATA", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    with http.server.HTTPServer(
        ("127.0.0.1", 0), partial(http.server.SimpleHTTPRequestHandler, directory="served")
    ) as httpd:
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
        remote = download.Remote(f"http://127.0.0.1:{httpd.server_port}/", hashlib.sha256(CLEAN.encode()).hexdigest())
        monkeypatch.setitem(download.FILES, "known.csv", remote)
        yield httpd
        httpd.shutdown()


def test_a_known_file_is_downloaded_once(server):
    assert download.fetch("known.csv").read_text() == CLEAN
    Path("served/known.csv").unlink()
    assert download.fetch("known.csv") == Path("cache/known.csv").absolute()


def test_a_download_with_the_wrong_checksum_is_not_kept(server):
    Path("served/known.csv").write_text("something else")
    with pytest.raises(mcsim.InputError, match="checksum"):
        download.fetch("known.csv")
    assert not Path("cache/known.csv").exists()


def test_offline_the_error_says_which_file_to_put_where(server, monkeypatch):
    server.shutdown()
    server.server_close()
    monkeypatch.setenv("MCSIM_DATA", "mine")
    with pytest.raises(mcsim.InputError, match="Get http://127.0.0.1.*known.csv and put it at mine/known.csv"):
        download.fetch("known.csv")
    Path("served").rename("mine")
    assert download.fetch("known.csv") == Path("mine/known.csv")
    Path("mine/known.csv").write_text("altered")
    with pytest.raises(mcsim.InputError, match="checksum"):
        download.fetch("known.csv")
