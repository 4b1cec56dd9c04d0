"""HDF5, NetCDF and MATLAB files: their dimensions, their clocks and their missing values."""

import struct

import h5py
import netCDF4
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from tests.readers.test_simulations import SAMPLES, A, B, X, Y, found, n
from tests.readers.writers import hdf5, rows, saved
from wavg_jax._readers.binary.formats import load_arrays, pick_array

# Times whose steps grow, and a signal whose average over the rows is far from that over time.
UNEVEN = n + n**2 / 100
RAMP = UNEVEN - UNEVEN[-1] / 2 + A
HOURS = {"units": "hours since 2020-02-01"}
MATRIX = np.c_[X, Y]


def sample(name):
    return (SAMPLES / name).read_bytes()


def over_time(outcome):
    """The average and the clock of each column, by its name."""
    assert outcome.status == 0, outcome.err
    return {row["name"]: (row["average"], row["time"]) for row in outcome.json()["columns"]}


def near(value):
    return pytest.approx(value, abs=5e-3)


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def netcdf(request, tmp_path):
    """The bytes of a file with the variables name=(dimensions, stored values, attributes)."""

    def write(**variables):
        path = tmp_path / "written.nc"
        with netCDF4.Dataset(path, "w", format=request.param) as file:
            for name, (dimensions, values, attributes) in variables.items():
                for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, length)
                dtype = "i4" if values.dtype == np.int64 else values.dtype
                variable = file.createVariable(name, dtype, dimensions.split())
                variable[:] = values
                variable.setncatts(attributes)
        return path.read_bytes()

    return write


def test_the_samples_with_uneven_clocks(average):
    assert over_time(average(sample("solver.h5"))) == {"tasks/KE": (near(A), "scales/sim_time")}
    outcome = average(sample("two-clocks.h5"))
    assert over_time(outcome) == {
        "energy/value": (near(B), "energy/time"),
        "pressure/value": (near(A), "pressure/time"),
    }
    assert "pressure/time is read as the time of pressure/value." in outcome.json()["notes"]


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "stations.nc": [(f"level[{k + 1}]", k) for k in range(30)],
        "depths.nc": [(f"level[{k + 1}]", k) for k in range(40)],
        "classic.nc": [("level", A)],
        "struct.mat": [("run/x", A)],
    }.items(),
)
def test_the_samples_that_are_read(average, name, expected):
    assert found(average(sample(name))) == expected


@pytest.mark.parametrize(
    ("name", "words"),
    {
        "rows.h5": ["--axis 1"],
        "default-fill.nc": ["is missing"],
        "valid-range.nc": ["sample 121 is missing"],
        "valid-time.nc": ["valid_time", "gap"],
        "table.mat": ["table object", "writetable"],
    }.items(),
)
def test_the_samples_that_are_refused(average, name, words):
    assert average(sample(name)).refused(*words)


def test_the_axis(average):
    assert found(average(sample("rows.h5"), "--axis", "1")) == [("orbit[1]", A), ("orbit[2]", B)]
    assert average(sample("rows.h5"), "--axis", "2").refused("0 to 1")
    for content in (saved(np.save, MATRIX.T), rows(*MATRIX)):
        assert average(content).refused("--axis 1")
        assert found(average(content, "--axis", "1")) == [("column 1", A), ("column 2", B)]
    square = np.tile(X, (240, 1))
    assert average(saved(np.savez, t=n, y=square)).refused("--axis")
    assert found(average(saved(np.savez, t=n, x=X, y=square), "--columns", "x")) == [("x", A)]
    beside_parameters = saved(np.savez, y=MATRIX, p=[3, 1])
    assert found(average(beside_parameters, "--columns", "y")) == [("y[1]", A), ("y[2]", B)]
    assert "its time is axis 1" in average(sample("stations.nc"), "--axis", "0").err


@pytest.mark.parametrize(
    ("name", "attributes"),
    [("obs", HOURS), ("obs", {"axis": "T"}), ("obs", {"units": "s"}), ("Time", {})],
)
def test_time_is_the_dimension_that_says_so(average, netcdf, name, attributes):
    content = netcdf(
        depth=("depth", n * 1.0, {}),
        edges=(f"{name} two", np.c_[UNEVEN, UNEVEN + 1], {}),
        level=(f"depth {name}", np.tile(RAMP, (240, 1)), {}),
        **{name: (name, UNEVEN, {**attributes, "bounds": "edges"})},
    )
    assert list(over_time(average(content)).values()) == [(near(A), name)] * 240


def test_fields_and_dimensions_without_coordinates(average, netcdf):
    field = ("y time x", np.broadcast_to(X[:, None], (2, 240, 2)), {})
    assert found(average(netcdf(u=field)))[1] == ("u[1,2]", A)
    both = netcdf(u=field, v=("time", Y, {}))
    assert found(average(both)) == [("v", B)]
    assert len(found(average(both, "--columns", "u"))) == 4
    snapshot = netcdf(time=("time", np.zeros(1), HOURS), u=("time x", X[None], {}))
    assert average(snapshot).refused("at least 2")


@pytest.mark.parametrize(
    ("dtype", "mark", "attributes"),
    [
        ("f4", -999.9, {"missing_value": -999.9}),
        ("f4", 99, {"valid_max": 10.1}),
        ("f8", netCDF4.default_fillvals["f8"], {}),
        ("i2", -32767, {"scale_factor": np.float32(0.5)}),
    ],
)
def test_a_masked_sample_is_missing(average, netcdf, dtype, mark, attributes):
    values = np.where(n == 7, mark, X).astype(dtype)
    assert average(netcdf(x=("time", values, attributes))).refused("sample 8 is missing")


def test_marks_of_another_type_in_hdf5(average):
    def counts(**attributes):
        values = np.full(240, 241, np.uint8)
        return hdf5(lambda f: f.create_dataset("x", data=values).attrs.update(attributes))

    # In eight bits, −9999 would wrap around to 241.
    assert found(average(counts(_FillValue=-9999))) == [("x", 241)]
    assert average(counts(missing_value="241")).refused("sample 1 is missing")


def test_small_and_damaged_netcdf(average, netcdf):
    assert found(average(netcdf(x=("time", np.full(3, A), {})))) == [("x", A)]
    assert average(netcdf(x=("time", X, {}))[:-40]).refused("cut short")


def test_groups_that_share_a_clock_by_links(average):
    def fill(file):
        file.update({"a/time": n, "a/value": Y, "b/time": UNEVEN, "b/value": RAMP})
        file.update({"c/time": file["b/time"], "c/value": RAMP})
        file.update({"d/time": h5py.SoftLink("/b/time"), "d/value": RAMP})
        file.update({"e/step": 5, "e/value": X})

    assert over_time(average(hdf5(fill))) == {
        "a/value": (near(B), "a/time"),
        "b/value": (near(A), "b/time"),
        "c/value": (near(A), "c/time"),
        "d/value": (near(A), "d/time"),
        "e/value": (near(A), None),
    }
    rivals = hdf5(lambda f: f.update({"a/time": n, "b/time": UNEVEN, "x": RAMP}))
    assert average(rivals).refused("a/time or b/time", "--time")


def test_no_array_borrows_a_clock_or_an_axis(average):
    cut = hdf5(lambda f: f.update({"a/time": n, "a/value": Y, "b/time": UNEVEN[1:], "b/value": X}))
    assert found(average(cut)) == [("a/value", B)]
    assert average(cut, "--columns", "b/value").refused("b/time must hold one real time")
    flat = saved(np.savez, time_a=n, a=X, time_b=UNEVEN, b=RAMP)
    assert average(flat).refused("time_a or time_b")
    assert over_time(average(flat, "--time", "time_b", "--columns", "b"))["b"][0] == near(A)
    assert average(saved(np.savez, u=np.tile(X, (30, 1)), x=n)).refused("--axis")


def test_netcdf_that_only_h5py_can_unpack(average):
    def fill(file, values):
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        file.create_dataset("x", data=values, compression="lzf")

    assert found(average(hdf5(lambda f: fill(f, np.full(240, A))))) == [("x", A)]
    unwritten = np.where(n < 200, A, netCDF4.default_fillvals["f8"])
    assert average(hdf5(lambda f: fill(f, unwritten))).refused("sample 201 is missing")


def test_dimension_scales_and_dates_as_text(average):
    def fill(file):
        file.update({"scales/iteration": n, "scales/sim_time": UNEVEN})
        file["u"] = np.tile(RAMP, (240, 1))
        for scale in file["scales"].values():
            scale.make_scale()
            file["u"].dims[1].attach_scale(scale)

    assert over_time(average(hdf5(fill)))["u[9]"] == (near(A), "scales/sim_time")
    days = (np.datetime64("2020-01-01") + n + (n > 99)).astype("S10")
    assert average(hdf5(lambda f: f.update(time=days, x=X))).refused("gap")


def test_a_link_to_another_file_is_not_followed(average, tmp_path):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5(lambda f: f.update(y=Y)))

    def fill(file):
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        file.update(x=X, y=h5py.ExternalLink(other, "y"), z=h5py.SoftLink("/y"))

    outcome = average(hdf5(fill))
    assert found(outcome) == [("x", A)]
    assert "y is a link to another file" in " ".join(outcome.json()["notes"])


def test_matlab_structs(average):
    nested = saved(savemat, {"a": {"t": UNEVEN, "in": {"x": RAMP}}, "b": {"t": n, "y": Y}})
    assert over_time(average(nested)) == {"a/in/x": (near(A), "a/t"), "b/y": (near(B), "b/t")}
    assert found(average(nested, "--columns", "b.y")) == [("b/y", B)]
    records = np.rec.fromarrays([n, X], names="t,x")
    assert found(average(saved(savemat, {"s": records}, do_compression=True))) == [("s/x", A)]
    huge = saved(savemat, {"s": {"x": np.zeros(2**24 + 2**10)}}, do_compression=True)
    assert average(huge).refused("unpacks to more than")


def matlab_object(name, matlab_class):
    """An object as version 5 stores it: its name, its class, and a handle."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    handle = saved(savemat, {"h": np.arange(6, dtype=np.uint32)})[128:]
    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", matlab_class))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + handle)


def test_matlab_objects_and_sparse_matrices(average):
    table = saved(savemat, {"dt": 0.1}) + matlab_object("T", "table")
    assert average(table).refused("T is a MATLAB table object", "writetable")
    dated = saved(savemat, {"x": X}) + matlab_object("t", "datetime")
    assert average(dated).refused("posixtime", "--time none")
    assert found(average(dated, "--time", "none")) == [("x", A)]
    assert average(saved(savemat, {"t": n, "S": sparse.csc_array(MATRIX)})).refused("full(S)")

    def fill(file):
        file.update({"S/data": X, "S/ir": n, "S/jc": [0, 240]})
        file["S"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=240)

    assert average(hdf5(fill, userblock_size=512)).refused("sparse", "full(S)")


def test_matrices_for_a_sweep():
    H = np.array([[1, 2j], [-2j, 3]])
    arrays = load_arrays(saved(savemat, {"H": sparse.csc_array(H), "psi": [1, 0]}), "f")
    assert np.array_equal(pick_array(arrays, None, "H", "f").toarray(), H)
    arrays = load_arrays(hdf5(lambda f: f.update(H=H, title="spin")), "f")
    assert np.array_equal(pick_array(arrays, None, "H", "f"), H)
    with pytest.raises(ValueError, match="title is not numbers"):
        pick_array(arrays, "title", "H", "f")
