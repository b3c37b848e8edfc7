"""Tell a file's format by its content, and hand it to that format's reader."""

import re
from importlib import import_module

import numpy as np

from homog.core.errors import InputError
from homog.formats.source import Request, Source
from homog.formats.text import made_plain, read_head, unicode_encoding

# Each format's module, which is imported only when needed, and the options that only it takes.
_READERS = {
    "table": ("tables.layout", "variable decimal skip_rows sheet"),
    "eclipse": ("eclipse", "variable ignore"),
    "gslib": ("fields.gslib", "variable decimal realisation"),
    "esri": ("fields.esri", ""),
    "modflow": ("fields.modflow", ""),
    "metaimage": ("fields.metaimage", "ignore"),
    "npy": ("fields.arrays", ""),
    "npz": ("fields.arrays", "variable"),
    "hdf5": ("fields.netcdf", "variable realisation"),
    "netcdf": ("fields.netcdf", "variable realisation"),
    "mat": ("fields.matlab", "variable ignore"),
    "tiff": ("fields.tiff", "variable"),
    "png": ("fields.images", "variable"),
    "vtk": ("fields.vtk_grids", "variable"),
}
_OWN_PARSERS = ("table", "eclipse", "gslib", "esri", "modflow", "metaimage")
_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "npz": rb"PK(\x03\x04|\x05\x06)",
    "mat": rb"MATLAB \d\.\d MAT-file",
    "hdf5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n",
    "eclipse": rb"\0\0\0\x10[A-Z][A-Z0-9 ]{7}| '(FILE|INTE)HEAD' ",  # a simulator's output
    "netcdf": rb"CDF[\x01\x02\x05]",
    "png": rb"\x89PNG",
    "tiff": rb"II[*+]\0|MM\0[*+]",
}
_REFUSALS = {
    rb"\xff\xd8\xff": "JPEG alters the values; use PNG or TIFF",
    rb"\xd0\xcf\x11\xe0": "this is an old or encrypted Office file; save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "this is a Python pickle, which is never loaded; use numpy.save",
    rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar": "this is an archive; unpack it first",
    rb"version https://git-lfs": "this is a Git LFS pointer; fetch the file with `git lfs pull`",
    rb"(?i)\s*<(!doctype|html)": "this is a web page, not data; the download may have failed",
}
# Text formats whose header would pass for the title of a table.
_OTHER_TEXT = {
    r"\s*DSAA\b": "a Surfer grid",
    r"(?i)(\s*(north|south|east|west|proj|zone):\s*[-+.\d].*\n){2}": "a GRASS raster",
    r"\s*-996\s+\d+\s": "an IRAP surface",
    r"(?im)(?:\s*!.*\n)*+\s*@.*,\s*GRID\s*,": "a ZMAP grid",
    r"\s*FSASCI\b": "a CPS-3 grid",
    r"NRRD000\d": "an NRRD volume",
    r"# ?(AmiraMesh|Avizo)": "an Amira volume",
    r"ENVI\s*\n": "an ENVI header",
    r"P[1-6]\s*(#.*\n\s*)*\d+ \d+\s*\n": "a Netpbm image",
    r"%%MatrixMarket": "a Matrix Market file",
    r"\s*netcdf .*\{": "NetCDF as text, which `ncgen` converts",
    r"roff-(asc|bin)": "a ROFF file",
    r"GOCAD ": "a GOCAD file",
    r"\s*\$MeshFormat|ply\s*\n": "a mesh",
    r"(?i)(?:\s*#.*\n)*+\s*~V(ersion)?\b": "a LAS well log",
    r"(?i)(\s*(#|TITLE\s*=).*\n)*+\s*VARIABLES\s*=(.*\n){1,50}?\s*ZONE\b": "a Tecplot file",
    r"\s*<[?A-Za-z][^\n]*[=>]": "XML",
    r"\s*\{\s*\"": "JSON",
}
_ECLIPSE_WORDS = "RUNSPEC|GRID|SPECGRID|DIMENS|COORD|ZCORN|INCLUDE|EQUALS|BOX|NOECHO|FILEUNIT"
_ECLIPSE_ARRAYS = "PERM[XYZ]|PORO|ACTNUM|NTG|SATNUM|D[XYZ]V?"


def read_source(request: Request) -> Source:
    head = read_head(request.path, 2**16)
    if not head:
        raise request.error("the file is empty", 1)
    format = request.options.format or _detect(request, head)
    module, taken = _READERS[format]
    for option in ("variable", "decimal", "skip_rows", "sheet", "realisation", "ignore"):
        if getattr(request.options, option) is not None and option not in taken.split():
            raise request.error(f"`{option}` does not apply to a file in {format} format")
    reader = getattr(import_module(f"homog.formats.{module}"), f"read_{format}")
    if format in _OWN_PARSERS:
        try:
            with np.errstate(over="raise"):
                return reader(request)
        except FloatingPointError:
            raise request.error("the file's numbers are so large that they overflow") from None
    try:
        return reader(request)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries report damage with errors of every type
        cause = f"{type(error).__name__}: {error}"
        raise request.error(f"this cannot be read as a {format} file ({cause})") from error


def _detect(request: Request, head: bytes) -> str:
    from homog.formats.fields.modflow import CONTROL_RECORD
    from homog.formats.tables.sheets import is_workbook

    if is_workbook(request):
        return "table"
    for format, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return format
    for signature, cause in _REFUSALS.items():
        if re.match(signature, head, re.DOTALL):
            raise request.error(cause)
    suffix = request.path.name.lower().removesuffix(".gz").rpartition(".")[2]
    text = head.decode(unicode_encoding(head) or "utf-8-sig", "replace")
    text = made_plain(text).replace("\r\n", "\n").replace("\r", "\n")
    if suffix == "mat" and "\0" in text:
        return "mat"  # version 4 has no signature
    if re.search(r"(?im)^\W*vtk DataFile|^ *DATASET +[A-Z]+_[A-Z]+ *$|<VTKFile", text):
        return "vtk"
    if (
        re.search(r"(?im)^[ \t]*(NDims|ElementDataFile)[ \t]*=", text)
        and "elementtype" in text.lower()
    ):
        return "metaimage"
    for pattern, name in _OTHER_TEXT.items():
        if re.match(pattern, text):
            raise request.error(f"this is {name}; homog does not read that, so convert it first", 1)
    if re.match(r"(?i)\s*(ncols|nrows|[xy]llc(orner|enter)|cellsize)[ \t]+\S", text):
        return "esri"
    if request.options.skip_rows is None and CONTROL_RECORD.search(text):
        return "modflow"
    if suffix in ("gslib", "gsl", "sgems", "geoeas") or _is_gslib(text):
        return "gslib"
    return "eclipse" if suffix == "grdecl" or _is_eclipse(text, suffix) else "table"


def _is_gslib(head: str) -> bool:
    lines = head.split("\n")
    count = re.fullmatch(r" *([0-9]{1,4})(\s.*)?", lines[1]) if len(lines) > 3 else None
    if not count or not 0 < int(count[1]) < len(lines) - 2:
        return False
    *names, row = lines[2 : 3 + int(count[1])]
    named = all(re.match(r"\s*(?!nan\b)[^\W\d]", name, re.IGNORECASE) for name in names)
    return named and len(row.split()) in (0, len(names)) and "," not in row


def _is_eclipse(head: str, suffix: str) -> bool:
    code = re.sub(r"(--|#).*", "", head)
    if re.search(r"(?<!\S)\d+\*[-+.\d]", code) or re.search(rf"(?m)^({_ECLIPSE_WORDS}) *$", code):
        return True
    closed = re.search(r"(?m)(^|[\s\d])/[ \t]*$", code)
    # A lone PERMX may head a column of a table, which has one value a line and no closing slash.
    listed = re.search(rf"(?im)^ *({_ECLIPSE_ARRAYS})\s+[-+.\d]\S*[ \t]+[-+.\d]", code)
    keyword = re.match(r"\s*[A-Za-z]\w{0,7}\s", code)
    return bool(closed or listed or (suffix in ("inc", "data") and (keyword or not code.strip())))
