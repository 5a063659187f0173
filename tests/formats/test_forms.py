"""One scene, saved in every form by other people's programs, gives the clean file's bearing."""

import gzip
import json
import lzma
import os
import subprocess
import tarfile
import threading
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import soundfile
from blocks.test_gnuradio import SYSTEM_PYTHON, has_gnuradio
from formats.test_files import write_sigmf

from support import DOAFLOW, azimuths, cli, estimate, line_steering, received, refused, until

LINE = "--array ula:4 --spacing 0.5wl"
X = received(line_steering(4, 25), 2000, 20) / 50
PAIRS = np.stack([X.real, X.imag], axis=2)
COLUMNS = PAIRS.reshape(-1, 8)
SHORTS = np.round(PAIRS * 32767).astype("<i2")
BYTES = np.round(PAIRS * 127).astype("i1")
RAW = {"cf32": X, "cf64": X.astype(complex), "sc16": SHORTS, "cs16": SHORTS, "cs8": BYTES}
RAW["cu8"] = np.round(PAIRS * 127.5 + 127.5).astype("u1")


def bearing(line, array=LINE):
    (record,) = cli(f"estimate {line} {array} --format jsonl").records
    (source,) = record["sources"]
    assert source["trusted"]
    return pytest.approx(source["azimuth_deg"], abs=0.05)


def clean():
    return azimuths(estimate(X, LINE)[0])[0]


def hdf5(name, attributes=(), **datasets):
    with h5py.File(name, "w") as file:
        for key, value in datasets.items():
            file.create_dataset(key.replace("__", "/"), data=value, compression="gzip" if np.ndim(value) else None)
        file.attrs.update(attributes)


def compound(names, pairs):
    return np.ascontiguousarray(pairs).view([(name, pairs.dtype) for name in names])[..., 0]


def matlab_73(name, matrix):
    """As MATLAB writes it: a text header in the user block, the axes reversed, and a compound of two doubles."""
    with h5py.File(name, "w", userblock_size=512) as file:
        file["x"] = compound(("real", "imag"), np.stack([matrix.T.real, matrix.T.imag], axis=-1).astype(float))
        file["fs"] = [[1000.0]]
        file["#refs#/a"] = np.zeros(8)
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def lines(name, rows, separator=",", top="", encoding="utf-8", end="\n"):
    Path(name).write_bytes((top + "".join(separator.join(row) + end for row in rows)).encode(encoding))


def complex_text(pattern):
    return [[pattern.format(each.real, each.imag) for each in row] for row in X]


NAMED = ",".join(f"I{m},Q{m}" for m in range(4))
DECIMAL_COMMAS = [[f"{each:.5f}".replace(".", ",") for each in row] for row in COLUMNS]
FORMS = {
    "pairs.npy": lambda name: np.save(name, PAIRS),
    "shorts.npy": lambda name: np.save(name, SHORTS),
    "channels-first.npy": lambda name: np.save(name, np.ascontiguousarray(SHORTS.swapaxes(0, 1))),
    "parts-first.npy": lambda name: np.save(name, np.ascontiguousarray(PAIRS.T)),
    "fortran.npy": lambda name: np.save(name, np.asfortranarray(SHORTS.astype(">i4") << 16)),
    "columns.npy": lambda name: np.save(name, COLUMNS),
    "halves.npy": lambda name: np.save(name, np.hstack([X.real, X.imag])),
    "compound.npy": lambda name: np.save(name, compound(("re", "im"), SHORTS)),
    "plain.npz": lambda name: np.savez(name, iq=X, t=np.arange(2000), steering=X[0], note="hello"),
    "packed.npz": lambda name: np.savez_compressed(name, X.T),
    "parts.npz": lambda name: np.savez(name, I=X.real, Q=X.imag),
    "numbered.npz": lambda name: np.savez(name, **{f"ch{m}": X[:, m] for m in (2, 0, 3, 1)}),
    "parts.mat": lambda name: scipy.io.savemat(name, {"dataQ": SHORTS[..., 1].T, "dataI": SHORTS[..., 0].T}),
    "struct.mat": lambda name: scipy.io.savemat(name, {"a": {"rx": {"x": X}, "note": "hi"}}, do_compression=True),
    "struct-parts.mat": lambda name: scipy.io.savemat(name, {"rx": {"real": X.real, "imag": X.imag, "Fs": 1e6}}),
    "four.mat": lambda name: scipy.io.savemat(name, {"x": X}, format="4"),
    "seven-three.mat": lambda name: matlab_73(name, X.T),
    "complex.h5": lambda name: hdf5(name, run__samples=X),
    "shorts.HDF5": lambda name: hdf5(name, iq=SHORTS),
    "compound.h5": lambda name: hdf5(name, iq=compound(("I", "Q"), SHORTS).T),
    "parts.h5": lambda name: hdf5(name, rx__i=X.real, rx__q=X.imag),
    "shorts.wav": lambda name: scipy.io.wavfile.write(name, 48000, SHORTS.reshape(-1, 8)),
    "floats.WAV": lambda name: scipy.io.wavfile.write(name, 48000, COLUMNS),
    "bytes.wav": lambda name: scipy.io.wavfile.write(name, 48000, RAW["cu8"].reshape(-1, 8)),
    "24-bit.wav": lambda name: soundfile.write(name, COLUMNS, 48000, "PCM_24"),
    "rf64.wav": lambda name: soundfile.write(name, COLUMNS, 48000, "PCM_24", format="RF64"),
    "numpy.csv": lambda name: np.savetxt(name, X, delimiter=","),
    "numpy-spaces.csv": lambda name: np.savetxt(name, X, header="A capture"),
    "numpy-rows.csv": lambda name: np.savetxt(name, X.T, delimiter=","),
    "columns.csv": lambda name: np.savetxt(name, COLUMNS, delimiter=",", header=NAMED),
    "shorts.CSV": lambda name: np.savetxt(name, SHORTS.reshape(-1, 8), "%d", "\t"),
    "timed.csv": lambda name: np.savetxt(name, np.c_[np.arange(2000) / 1e3, COLUMNS], delimiter=","),
    "q-first.csv": lambda name: np.savetxt(
        name,
        np.c_[np.arange(2000), X.imag, X.real],
        delimiter=",",
        comments="",
        header="Time (s)," + ",".join(f"ch{m}_{part}" for part in ("im", "re") for m in range(4)),
    ),
    "shuffled.csv": lambda name: lines(
        name, [["ok", *map(str, row[::-1])] for row in COLUMNS], top="note," + ",".join(NAMED.split(",")[::-1]) + "\n"
    ),
    "matlab.csv": lambda name: lines(name, complex_text("{:.5g}{:+.5g}i")),
    "spaced.csv": lambda name: lines(name, complex_text("{:.5f} + {:.5f}i"), top="a,b,c,d\n"),
    "pandas.csv": lambda name: lines(
        name, [[str(k), *row] for k, row in enumerate(complex_text("({}{:+}j)"))], top=",0,1,2,3\n"
    ),
    "excel.csv": lambda name: lines(
        name, DECIMAL_COMMAS, ";", f"\ufeffRoof, 2024;;\r\n;;;\r\n{NAMED.replace(',', ';')}\r\n\r\n", end="\r\n"
    ),
    "utf-16.csv": lambda name: lines(name, DECIMAL_COMMAS, "\t", encoding="utf-16", end="\r"),
    "quoted.csv": lambda name: lines(name, [[f'"{cell}"' for cell in row] for row in DECIMAL_COMMAS]),
    "complex-commas.csv": lambda name: lines(
        name, [[cell.replace(".", ",") for cell in row] for row in complex_text("{:.5f}{:+.5f}i")], ";"
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form(name):
    FORMS[name](name)
    assert bearing(name) == clean()


@pytest.mark.parametrize("kind", RAW)
def test_raw_types_in_every_layout(kind):
    data, expected = RAW[kind], clean()
    data.tofile(f"a.{kind.upper()}")
    data.swapaxes(0, 1).tofile("planar.bin")
    for m in range(4):
        data[:, m].tofile(f"ch{m}.{kind}")
    assert bearing(f"a.{kind.upper()}") == expected
    assert bearing(f"planar.bin --file-type {kind} --layout planar") == expected
    assert bearing(" ".join(f"ch{m}.{kind}" for m in range(4))) == expected


@pytest.mark.parametrize("suffix", ["npy", "wav", "csv", "mat", "sigmf-meta", "sigmf-data"])
def test_one_file_per_channel_cut_to_the_shortest(suffix):
    for m in range(4):
        x, name = X[: 2000 - 5 * m, m].copy(), f"ch{m}.{suffix}"
        {
            "npy": lambda name, x: np.save(name, x),
            "wav": lambda name, x: scipy.io.wavfile.write(name, 8000, x.view("f4").reshape(-1, 2)),
            "csv": lambda name, x: np.savetxt(name, x),
            "mat": lambda name, x: scipy.io.savemat(name, {"x": x}),
        }.get(suffix, lambda name, x: write_sigmf(name[:3], x.tobytes(), points=None, channels=1))(name, x)
    files = " ".join(f"ch{m}.{suffix}" for m in range(4))
    assert bearing(files) == clean()
    result = cli(f"estimate {files} {LINE} --format jsonl")
    assert result.records[0]["snapshots"] == 1985 and "cut to the shortest" in result.err


def test_a_globs_order_is_refused():
    x = received(line_steering(12, 25), 500, 20)
    for m in range(12):
        x[:, m].tofile(f"ch{m}.dat")
    names, array = [f"ch{m}.dat" for m in range(12)], "--array ula:12 --spacing 0.5wl"
    refused(cli(f"estimate {' '.join(sorted(names))} {array}"), "ch11.dat comes before ch2.dat")
    refused(cli(f"estimate {' '.join(names[:5])} {array}"), "5 files for 12 channels")
    assert bearing(" ".join(names), array) == 25 and bearing(" ".join(names[::-1]), array) == -25
    assert bearing(" ".join(names), "--array ula:11 --spacing 0.5wl --order 10,9,8,7,6,5,4,3,2,1,0") == -25


@pytest.mark.parametrize("suffix", [".sigmf.gz", ".SIGMF.XZ", ".sigmf.zip", ".SIGMF"])
def test_archives(suffix):
    write_sigmf("a", X.tobytes())
    zipped = suffix.endswith("zip")
    mode = {"gz": "w:gz", "XZ": "w:xz"}.get(suffix[-2:], "w")
    with zipfile.ZipFile(f"b{suffix}", "w", 8) if zipped else tarfile.open(f"b{suffix}", mode) as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data"):
            (archive.write if zipped else archive.add)(name, f"a/{name}")
    assert bearing(f"b{suffix}", "") == clean()
    Path(f"cut{suffix}").write_bytes(Path(f"b{suffix}").read_bytes()[:300])
    refused(cli(f"estimate cut{suffix}"), "cut")


def test_sigmf_in_capitals_and_along_x():
    along = [[x, 0, 0] for x in (0, 0.5, 1, 1.5)]
    write_sigmf("a", X.tobytes(), points=along, captures=[{"spatial:aperture_azimuth": 90}])
    for suffix in ("meta", "data"):
        os.rename(f"a.sigmf-{suffix}", f"A.SIGMF-{suffix.upper()}")
    assert bearing("A.SIGMF-META", "") == clean() and bearing("A.SIGMF-DATA", "") == clean()
    result = cli("estimate A.SIGMF-META --format jsonl")
    # The line points east, so a source 65 degrees from it lies at 25 degrees.
    assert "along x" in result.err and result.records[0]["sources"][0]["bearing_deg"] == pytest.approx(25, abs=0.1)


def test_what_would_unpack_to_too_much_is_refused_at_once():
    member = tarfile.TarInfo("a.sigmf-data")
    member.size = 1 << 40
    for name, pack in (("a.sigmf.gz", gzip.compress), ("a.sigmf.xz", lzma.compress)):
        Path(name).write_bytes(pack(member.tobuf(tarfile.GNU_FORMAT) + bytes(1 << 16)))
        refused(cli(f"estimate {name}"), "8 GiB")
    with zipfile.ZipFile("a.npz", "w", 8) as archive:
        archive.writestr("x.npy", b"")
        archive.infolist()[0].file_size = 1 << 40
    refused(cli(f"estimate a.npz {LINE}"), "8 GiB")


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5"])
def test_a_stored_rate_and_frequency_and_a_choice_of_arrays(name):
    write = {"npz": lambda **v: np.savez(name, **v), "mat": lambda **v: scipy.io.savemat(name, v)}.get(
        name[2:], lambda x, y=None, **v: hdf5(name, v, x=x, **({} if y is None else {"y": y}))
    )
    write(x=X, samp_rate=1000, Center_Freq_MHz=299.792458)
    result = cli(f"estimate {name} --array ula:4 --spacing 0.5m --window 1000 --format jsonl")
    assert [(each["time"], each["frequency_hz"]) for each in result.records] == [(0, 299792458), (1, 299792458)]
    assert "samp_rate" in result.err and "Center_Freq_MHz" in result.err
    write(x=X, y=X[:, ::-1], fc=433.92)
    refused(cli(f"estimate {name} {LINE}"), "--variable", "x, y")
    assert bearing(f"{name} --variable y") == -clean()
    assert "no frequency in Hz" in cli(f"estimate {name} {LINE} --variable x").err


@pytest.mark.parametrize("name", [name for name in FORMS if not name.lower().endswith("csv")])
def test_a_cut_or_wrong_file_gets_one_line(name):
    FORMS[name](name)
    whole = Path(name).read_bytes()
    for data in (whole[:40], b"hello, world" * 50):
        Path(name).write_bytes(data)
        refused(cli(f"estimate {name} {LINE}"), name)


def test_a_bad_line_of_text_is_named():
    np.savetxt("a.csv", COLUMNS, delimiter=",", header=NAMED, comments="")
    rows = Path("a.csv").read_text().splitlines()
    Path("b.csv").write_text("\n".join([*rows[:6], rows[6].replace(",", ",oops", 1), *rows[7:]]))
    refused(cli(f"estimate b.csv {LINE}"), "line 7", "oops")
    Path("c.csv").write_text("\n".join(rows)[:-60])
    assert bearing("c.csv") == clean()


def test_an_endless_standard_input(processes):
    read, write = os.pipe()
    process = processes.doaflow(f"estimate - {LINE} --file-type sc16 --window 2000 --format jsonl", stdin=read)
    os.close(read)
    with open(write, "wb", buffering=0) as pipe:
        for count in (1, 2):
            for piece in (SHORTS.tobytes()[:777], SHORTS.tobytes()[777:]):
                pipe.write(piece)
            until(lambda count=count: len(process.lines) == count)
        process.terminate()
        records = process.result().records
    assert [azimuths(each)[0] for each in records] == pytest.approx([clean()] * 2, abs=0.05)


@pytest.mark.parametrize(("data", "words"), [(b"", "is empty"), (SHORTS.tobytes(), "--file-type sc16")], ids=range(2))
def test_a_wrong_standard_input(data, words):
    done = subprocess.run([*DOAFLOW, "estimate", "-", *LINE.split()], input=data, capture_output=True)
    assert done.returncode == 2 and words in done.stderr.decode()


def test_a_named_pipe():
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=(X.tobytes(),), daemon=True).start()
    assert bearing("pipe") == clean()


def test_covariance_matrices():
    cov = np.array([x.T @ x.conj() / 500 for x in np.split(X.astype(complex), 4)])
    expected = [each["sources"][0] for each in estimate(X, f"{LINE} --window 500")]
    np.save("stack.npy", cov)
    np.save("one.npy", cov[0])
    scipy.io.savemat("stack.mat", {"R": cov[:3].transpose(1, 2, 0)})
    matlab_73("new.mat", cov.transpose(1, 2, 0))
    np.savetxt("rows.csv", cov.reshape(-1, 4), delimiter=",")
    cov.swapaxes(1, 2).astype("c8").tofile("gr-doa.dat")
    files = {"stack.npy": 4, "one.npy": 1, "stack.mat": 3, "new.mat": 4, "rows.csv": 4, "gr-doa.dat --layout planar": 4}
    for name, count in files.items():
        records = cli(f"estimate {name} {LINE} --covariance 500 --track --format jsonl").records
        assert len(records) == count
        for record, source in zip(records, expected):
            for field in ("azimuth_deg", "azimuth_std_deg"):
                assert record["sources"][0][field] == pytest.approx(source[field], abs=1e-4)
    np.save("samples.npy", X)
    refused(cli(f"estimate stack.npy {LINE} --covariance 500 --variant nc-unitary"), "pseudo-covariance")
    refused(cli(f"estimate stack.npy {LINE}"), "--covariance")
    refused(cli(f"estimate gr-doa.dat {LINE} --covariance 500"), "--layout")
    refused(cli(f"estimate samples.npy {LINE} --covariance 500"), "no covariance")


def test_several_files_can_be_recorded():
    for m in range(4):
        SHORTS[:, m].tofile(f"{m}.sc16")
    assert cli(f"record 0.sc16 1.sc16 2.sc16 3.sc16 {LINE} --out all").status == 0
    assert json.loads(Path("all.sigmf-meta").read_text())["global"]["core:datatype"] == "ci16_le"
    assert bearing("all", "") == clean()


def test_what_gnu_radio_saves():
    if not has_gnuradio():
        pytest.skip("needs GNU Radio in the system's Python")
    X.tofile("in.cf32")
    subprocess.run([SYSTEM_PYTHON, Path(__file__).with_name("gnuradio_writer.py")], check=True)
    for suffix in ("dat", "sc16", "cs8"):
        assert bearing(" ".join(f"gr{m}.{suffix}" for m in range(4))) == clean()
    assert bearing("gr.wav") == clean()
