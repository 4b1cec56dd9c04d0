"""The datasets of an HDF5 file, by their paths. Nothing is read from any other file."""

import io
import posixpath
from contextlib import suppress
from dataclasses import dataclass, field

import h5py
import numpy as np

from ..containers import check_size
from .matlab import is_read_class, unread_class
from .variable import (
    ENCODING,
    NOT_NUMBERS,
    Entry,
    Unread,
    Variable,
    dates_from_text,
    is_counter_name,
    is_time_name,
    text_attributes,
)

# NetCDF stores a dimension without coordinates as a dataset whose NAME starts like this.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


@dataclass
class _Listing:
    """What the groups of a file hold, by path."""

    items: dict[str, h5py.Dataset | Unread] = field(default_factory=dict)
    # The path that each soft link, or second name of an object, stands for.
    aliases: dict[str, str] = field(default_factory=dict)
    # The first path of each group and dataset.
    first_paths: dict[h5py.HLObject, str] = field(default_factory=dict)

    @property
    def datasets(self) -> dict[str, h5py.Dataset]:
        return {path: item for path, item in self.items.items() if not isinstance(item, Unread)}


def _attributes(item: h5py.HLObject, *names: str) -> dict[str, object]:
    """Some attributes only, since others may be large or of types that cannot be read."""
    return {name: item.attrs[name] for name in names if name in item.attrs}


def _text_attribute(item: h5py.HLObject, name: str) -> str:
    return text_attributes(_attributes(item, name)).get(name, "")


def _unread_matlab_item(item: h5py.HLObject) -> Unread | None:
    """Why a group or a dataset of MATLAB 7.3 is not read, or None if it is."""
    if "MATLAB_sparse" in item.attrs:
        return unread_class("sparse")
    if "MATLAB_empty" in item.attrs:
        return NOT_NUMBERS
    matlab_class = _text_attribute(item, "MATLAB_class")
    if matlab_class and not is_read_class(matlab_class):
        return unread_class(matlab_class)
    is_reference = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
    if is_reference and _text_attribute(item.parent, "MATLAB_class") == "struct":
        return unread_class("struct array")
    return None


def _list_item(item: h5py.HLObject, path: str, listing: _Listing) -> None:
    if item in listing.first_paths:
        listing.aliases[path] = listing.first_paths[item]
        return
    listing.first_paths[item] = path
    unread = _unread_matlab_item(item)
    if unread is not None:
        listing.items[path] = unread
    elif isinstance(item, h5py.Group):
        _list_group(item, path, listing)
    elif isinstance(item, h5py.Dataset):
        if item.external or item.is_virtual:
            raise ValueError(f"the dataset {path} is stored in other files; copy it with h5repack")
        if item.shape is not None:
            listing.items[path] = item


def _name_as_text(name: str | bytes) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else name


def _list_group(group: h5py.Group, group_path: str, listing: _Listing) -> None:
    """Lists all that is below a group. Only hard links are opened, as they stay in the file."""
    for name in sorted(group, key=_name_as_text):
        path = posixpath.join(group_path, _name_as_text(name))
        if isinstance(name, bytes):
            listing.items[path] = Unread("has a name that is not UTF-8", "rename it")
            continue
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            listing.items[path] = Unread(
                "is a link to another file", "give that file itself", is_time_name(path)
            )
        elif isinstance(link, h5py.SoftLink):
            target = posixpath.join("/", group_path, link.path)
            listing.aliases[path] = posixpath.normpath(target).lstrip("/")
        # MATLAB keeps its own records in groups such as "#refs#".
        elif not path.startswith("#"):
            _list_item(group[name], path, listing)


def _dimension_names(datasets: dict[str, h5py.Dataset]) -> dict[str, tuple[str, ...]]:
    """The names of the axes of each dataset that has labels or scales, and of those scales."""
    names: dict[str, tuple[str, ...]] = {}
    for path, dataset in datasets.items():
        if "DIMENSION_LIST" not in dataset.attrs and "DIMENSION_LABELS" not in dataset.attrs:
            continue
        axes = []
        for axis in dataset.dims:
            scales = [scale.name.lstrip("/") for scale in axis.values() if scale.name]
            # An axis may have several scales, such as the time and the number of the step.
            candidates = [name for name in (*scales, axis.label) if name]
            name = max(candidates, key=is_time_name, default="")
            axes.append(name)
            names.update(dict.fromkeys(scales, (name,)))
        names[path] = tuple(axes)
    return names


def _values(path: str, dataset: h5py.Dataset, is_netcdf: bool) -> np.ndarray | Unread:
    if dataset.dtype.kind in "OSU":
        is_text = h5py.check_string_dtype(dataset.dtype) is not None
        if is_text and is_time_name(path) and dataset.ndim == 1 and dataset.size:
            return dates_from_text(dataset.asstr(errors="replace")[()])
        return NOT_NUMBERS
    values = np.asarray(dataset[()])
    encoding = _attributes(dataset, *ENCODING)
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    elif (encoding or is_netcdf) and values.dtype.kind in "iuf" and values.size:
        from .netcdf import decode

        values = decode(values, encoding)
    # MATLAB stores its axes in reverse.
    return values.T if "MATLAB_class" in dataset.attrs else values


def _entries(listing: _Listing, is_netcdf: bool) -> dict[str, Entry]:
    dimensions = _dimension_names(listing.datasets)
    entries: dict[str, Entry] = {}
    for path, item in listing.items.items():
        if isinstance(item, Unread):
            entries[path] = item
        elif not _text_attribute(item, "NAME").startswith(_BARE_DIMENSION):
            values = _values(path, item, is_netcdf)
            if isinstance(values, Unread):
                entries[path] = values
                continue
            axes = dimensions[path] if len(dimensions.get(path, ())) == values.ndim > 0 else ()
            attributes = _attributes(item, "units", "axis", "standard_name", "bounds")
            entries[path] = Variable(path, values, axes, text_attributes(attributes))
    # H5MD's groups share a clock by linking to it. Any other second name would only repeat data.
    for path, target in listing.aliases.items():
        original = entries.get(listing.aliases.get(target, target))
        is_clock = is_time_name(path) or is_counter_name(path)
        if is_clock and isinstance(original, Variable):
            entries[path] = Variable(path, original.values, (), original.attributes)
    return entries


def load_hdf5(data: bytes) -> dict[str, Entry]:
    """What an HDF5 file holds, by path. NetCDF-4 and MATLAB 7.3 are HDF5 too."""
    with h5py.File(io.BytesIO(data), "r") as file:
        listing = _Listing(first_paths={file["/"]: ""})
        _list_group(file, "", listing)
        # NetCDF-4 marks the root. Its early versions are known by a mark on their dimensions.
        is_netcdf = "_NCProperties" in file.attrs or any(
            "_Netcdf4Dimid" in dataset.attrs for dataset in listing.datasets.values()
        )
        # Whether all of the file was seen, and it has no link. NetCDF's library would follow those.
        has_unread_item = len(listing.datasets) < len(listing.items)
        has_unlisted_group = any(_name_as_text(name).startswith("#") for name in file)
        is_self_contained = not (listing.aliases or has_unread_item or has_unlisted_group)
        if is_netcdf and is_self_contained:
            from .netcdf import load_netcdf

            # Only h5py can read some of what h5netcdf writes, such as data compressed with LZF.
            with suppress(OSError, RuntimeError):
                return load_netcdf(data)
        check_size(sum(dataset.nbytes for dataset in listing.datasets.values()), len(data))
        return _entries(listing, is_netcdf)
