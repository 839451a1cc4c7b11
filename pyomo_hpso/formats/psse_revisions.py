"""The sections of each revision of a PSS/E RAW file, and the fields of their records, by PSS/E's names."""

from functools import cache

FIRST, LAST = 29, 35

# Each section's name, and the words by which the comments of various writers call it.
SECTIONS = {
    "SYSTEM-WIDE": "SYSTEM.WIDE",
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED",
    "GENERATOR": "GEN|MACHINE",
    "BRANCH": "BRANCH|NON.?TRANSFORMER",
    "SYSTEM SWITCHING DEVICE": "(SYSTEM )?SWITCHING",
    "TRANSFORMER": "TRANSFORMER(?! IMP)",
    "AREA": "AREA",
    "TWO-TERMINAL DC": "(TWO|2).TERM",
    "VSC DC LINE": "VSC|VOLTAGE.SOURCE",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMP",
    "MULTI-TERMINAL DC": "MULTI.?TERM",
    "MULTI-SECTION LINE": "MULTI.?SEC",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.?AREA",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS",
    "SWITCHED SHUNT": "SWITCHED",
    "GNE DEVICE": "GNE",
    "INDUCTION MACHINE": "INDUCTION",
    "SUBSTATION": "SUBSTATION",
}

TEXT = {"NAME", "ID", "CKT", "LOADTYPE", "VECGRP", "RMIDNT", "METER"}
BUS_NUMBERS = ("I", "J", "K")
WHOLE = {*BUS_NUMBERS, "AREA", "ZONE", "OWNER", "IREG", "NREG", "CW", "CZ", "CM", "COD", "CONT", "NODE", "NTP", "TAB"}
WHOLE |= {"O1", "O2", "O3", "O4", "SWREM", "MODSW", "NUMBER", "ISW", "SCALE", "MET", "NMETR"}
CHOICES = {"IC": (0, 1), "IDE": (1, 2, 3, 4), "STATUS": (0, 1), "STAT": range(5), "WMOD": range(5), "MDC": range(3)}
REQUIRED = ("I", "J", "X", "X1-2", "NUMBER")
DEFAULTS = {"IDE": "1", "QT": "9999", "QB": "-9999", "PT": "9999", "PB": "-9999", "MDC": "0"}
"""Those of PSS/E that we need ourselves, or that powerio lacks."""
ANY_MORE = "..."
"""Ends a layout whose further fields are not used."""

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STATUS RMPCT PT PB"
_TAP_CONTROL = "RMA RMI VMA VMI NTP TAB CR CX CNXA"
_THREE_RATINGS = "RATE1 RATE2 RATE3"
_RATINGS = " ".join(f"RATE{n}" for n in range(1, 13))
_BLOCKS = " ".join(f"N{n} B{n}" for n in range(1, 9))
_SWITCHED_BLOCKS = " ".join(f"S{n} N{n} B{n}" for n in range(1, 9))

# For each kind of line, its fields from a revision on.
_LAYOUTS = {
    "HEADER": {FIRST: "IC SBASE ..."},
    "BUS": {
        FIRST: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    },
    "LOAD": {FIRST: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM LOADTYPE"},
    "FIXED SHUNT": {FIRST: "I ID STATUS GL BL"},
    "GENERATOR": {
        FIRST: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        34: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF NREG",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "BRANCH": {
        FIRST: f"I J CKT R X B {_THREE_RATINGS} GI BI GJ BJ STATUS LEN {_OWNERS}",
        31: f"I J CKT R X B {_THREE_RATINGS} GI BI GJ BJ STATUS MET LEN {_OWNERS}",
        34: f"I J CKT R X B NAME {_RATINGS} GI BI GJ BJ STATUS MET LEN {_OWNERS}",
    },
    "SYSTEM SWITCHING DEVICE": {FIRST: f"I J CKT X {_RATINGS} STATUS NSTAT MET STYPE NAME"},
    "TRANSFORMER": {FIRST: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "IMPEDANCE": {FIRST: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "WINDING": {
        FIRST: f"WINDV NOMV ANG {_THREE_RATINGS} COD CONT {_TAP_CONTROL}",
        34: f"WINDV NOMV ANG {_RATINGS} COD CONT {_TAP_CONTROL} NODE",
        35: f"WINDV NOMV ANG {_RATINGS} COD CONT NODE {_TAP_CONTROL}",
    },
    "AREA": {FIRST: "NUMBER ISW PDES ..."},
    "TWO-TERMINAL DC": {FIRST: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI METER DCVMIN CCCITMX CCCACC"},
    "CONVERTER": {FIRST: "I NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP ..."},
    "SWITCHED SHUNT": {
        FIRST: f"I MODSW VSWHI VSWLO SWREM RMIDNT BINIT {_BLOCKS}",
        30: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
        32: f"I MODSW ADJM STATUS VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
        34: f"I MODSW ADJM STATUS VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS} NREG",
        35: f"I ID MODSW ADJM STATUS VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT {_SWITCHED_BLOCKS}",
    },
}


@cache
def layout(kind: str, revision: int) -> tuple[str, ...]:
    layouts = _LAYOUTS[kind]
    return tuple(layouts[max(since for since in layouts if since <= revision)].split())


def sections_of(revision: int) -> list[str]:
    """In their order. The system-wide data is left out, as it need not be there."""
    names = [name for name in SECTIONS if name != "SYSTEM-WIDE"]
    if revision < 34:
        names.remove("SYSTEM SWITCHING DEVICE")
    if revision < 31:
        names.remove("FIXED SHUNT")
        names.remove("SWITCHED SHUNT")
        names.insert(names.index("IMPEDANCE CORRECTION"), "SWITCHED SHUNT")
    return names
