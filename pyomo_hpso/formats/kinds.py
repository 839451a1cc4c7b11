"""Tell what kind of file a case is, by its extension or its first lines."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from pyomo_hpso.data.files import read_text
from pyomo_hpso.errors import InputError

RAW, CDF = ".raw", ".cdf"

_EXPORT = "Export it as a MATPOWER case or a PSS/E RAW file."
_IN_PYTHON = "Open it in Python, and pass the object as the case."
# Files that name code to run, as pickles and pandapower's JSON do, are for the user to open.
_NOT_READ = {
    suffix: (kind, remedy)
    for suffixes, kind, remedy in (
        (".sav", "a binary PSS/E or PSLF case", "Save it as RAW."),
        (".rawx", "a PSS/E RAWX file", "Save it as RAW."),
        (".dyr .dyd .seq .con .mon .sub", "study data that goes with a network", "Give the network's own file."),
        (".epc", "a PSLF case", _EXPORT),
        (".pwb .pwd .aux", "a PowerWorld file", _EXPORT),
        (".pfd .dgs", "a PowerFactory file", _EXPORT),
        (".uct .ucte", "a UCTE file", _EXPORT),
        (".xml .rdf .xiidm .iidm", "an XML file, such as CIM or IIDM", _EXPORT),
        (".dss .glm", "an OpenDSS or GridLAB-D feeder", f"Only balanced networks are modelled. {_EXPORT}"),
        (".nc .h5", "a NetCDF or HDF5 file, such as PyPSA's", _EXPORT),
        (".p .pkl .pickle", "a Python pickle", _IN_PYTHON),
        (".py", "a Python program, such as a PYPOWER case", _IN_PYTHON),
        (".xls .ods", "a workbook in another format than xlsx", "Save it as .xlsx or .csv."),
        (".zip .gz .7z .tar", "an archive", "Unpack it, and give the case inside."),
    )
    for suffix in suffixes.split()
}
_RAW_HEADER = re.compile(r"(?:\s*@!.*\n)*\s*[01]\s*[, ]\s*[\d.]+")


def kind_of(path: Path) -> str:
    """The usual extension of the file's format, in lower case."""
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat", ".json", ".xlsx", ".xlsm", RAW, CDF):
        return suffix
    if suffix in _NOT_READ and path.is_file():
        _refuse(str(path), *_NOT_READ[suffix])
    try:
        text = read_text(path)
    except InputError:
        return suffix  # whoever reads it next says what is wrong
    if re.search(r"^[ \t]*BUS +DATA +FOLLOWS", text[:20000], re.M | re.I):
        return CDF
    return RAW if _RAW_HEADER.match(text) and re.search(r"PSS|END OF BUS DATA", text, re.I) else suffix


def refuse_other_json(content: Mapping[str, Any], where: str) -> None:
    if content.get("_class") == "pandapowerNet":
        _refuse(where, "a pandapower file", "In Python, pass pandapower.from_json(path) as the case.")
    for is_it, kind in (
        (isinstance(content.get("bus"), Mapping), "a PowerModels case"),
        ("network" in content, "a PSS/E RAWX or Grid Optimization Competition case"),
        ("elements" in content, "an Egret case"),
        ("Bus" in content, "an ANDES case"),
    ):
        if is_it and "units" not in content:
            _refuse(where, kind, _EXPORT)


def _refuse(where: str, kind: str, remedy: str) -> NoReturn:
    raise InputError(f"{where}: this seems to be {kind}, which is not read. {remedy}")
