"""What each keyword of the grid sections means for a field or a reservoir model."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNIT_SYSTEMS = _words("METRIC FIELD LAB PVT-M")
GRID_SECTIONS = _words("GRID EDIT")
SECTIONS = GRID_SECTIONS | _words("RUNSPEC PROPS REGIONS SOLUTION SUMMARY SCHEDULE")
# OPM takes the names of a radial grid's arrays for those of a Cartesian one.
ALIASES = {"PERMR": "PERMX", "PERMTHT": "PERMY"}

OPERATIONS = _words("EQUALS ADD MULTIPLY COPY MINVALUE MAXVALUE")
OTHER_OPERATIONS = _words("EQUALREG ADDREG MULTIREG COPYREG OPERATE OPERATER COPYBOX")
GEOMETRY = _words("COORD ZCORN DXV DYV DZV DEPTHZ")
TOP_LAYER = _words("DX DY DZ TOPS")  # may be given for the top layer alone
COPIED_DOWN = _words("PORO PERMX PERMY PERMZ")  # from the top layer, to cells with no value yet
MULTIPLIERS = _words("MULTX MULTY MULTZ MULTX- MULTY- MULTZ-")
CUMULATIVE = MULTIPLIERS | {"MULTPV"}  # the values of GRID and of EDIT multiply
START_AS_ONE = CUMULATIVE | _words("ACTNUM NTG")
PERMEABILITY = _words("PERMX PERMY PERMZ PERMXX PERMYY PERMZZ PERMXY PERMYZ PERMZX")
TRANSMISSIBILITY = _words("TRANX TRANY TRANZ")
COMPUTED = TRANSMISSIBILITY | {"PORV"}  # a deck edits these before they can be known
REGIONS = {"M": "MULTNUM", "F": "FLUXNUM", "O": "OPERNUM"}
CELL_ARRAYS = (
    TOP_LAYER
    | START_AS_ONE
    | PERMEABILITY
    | COMPUTED
    | _words("PORO MINPVV DEPTH DZNET MULTNUM FLUXNUM OPERNUM")
)

# Keywords by the records that follow: none, one, or a list that an empty one closes.
NO_RECORD = (
    SECTIONS
    | UNIT_SYSTEMS
    | _words("ENDBOX ECHO NOECHO INIT NEWTRAN OLDTRAN OLDTRANR NONNC NOGGF NOWARN WARN CART")
    | _words("END ENDINC ENDSKIP ENDFIN FILLEPS PINCHOUT NINEPOIN NOSIM NOWARNEP RPTISOL DUMPFLUX")
)
SETTINGS = _words("DIMENS SPECGRID GRIDUNIT FILEUNIT GRIDOPTS BOX INCLUDE MINPV MINPORV PINCH")
HARMLESS = _words(
    "MAPAXES MAPUNITS GDORIENT GRIDFILE COORDSYS MESSAGES RPTGRID RPTGRIDL RPTINIT PINCHXY "
    "JFUNC JFUNCR EXTRAPMS BOUNDARY DEBUG FORMFEED MESSAGE SOLVDIRS"
)
RECORD_LISTS = (
    OPERATIONS | OTHER_OPERATIONS | _words("PATHS FAULTS THPRESFT MULTREGP MULTREGD MULTREGH")
)

# Keywords that neither a field nor a model can express, each with what it does.
OTHER_GRIDS = {
    **dict.fromkeys(
        ["RADIAL", "SPIDER", "INRAD", "OUTRAD", "DR", "DRV", "DTHETA", "DTHETAV"],
        "makes a radial grid",
    ),
    **dict.fromkeys(["DUALPORO", "DUALPERM", "TRPLPORO"], "makes a dual-porosity model"),
    **dict.fromkeys(["CARFIN", "RADFIN", "RADFIN4", "REFINE"], "refines the grid locally"),
    **dict.fromkeys(["IMPORT", "GDFILE", "PETGRID"], "loads a binary file"),
    **dict.fromkeys(["COARSEN", "AUTOCOAR"], "merges cells"),
    **dict.fromkeys(["ADDZCORN", "EQLZCORN"], "moves the grid's corners"),
    **dict.fromkeys(["PINCHREG", "PINCHNUM"], "pinches out cells by region"),
    **dict.fromkeys(["MINDZNET", "MINROCKV", "USEFLUX"], "removes cells"),
    **dict.fromkeys(["PERMAVE", "MINNNCT", "MPFANUM", "NINENUM"], "changes the connections"),
    **dict.fromkeys(["BC", "BCCON"], "sets boundary conditions"),
    **dict.fromkeys(["MIDS", "BOTTOM"], "moves cells"),
    "ISOLNUM": "cuts the grid into separate reservoirs",
}
AQUIFERS = dict.fromkeys(["AQUNUM", "AQUCON", "AQUANCON"], "adds an aquifer")
# What a model applies or refuses, but a field of permeabilities can never express.
CONNECTIONS = {
    **dict.fromkeys(["MULTFLT", "MULTREGT"], "scales the flow across faces"),
    **dict.fromkeys(["NNC", "EDITNNC", "EDITNNCR"], "connects cells that are not neighbours"),
    **AQUIFERS,
}
# What a field can do without, but a model cannot.
OTHER_FLUXES = {
    **AQUIFERS,
    **dict.fromkeys(["OLDTRAN", "OLDTRANR"], "asks for block-centred transmissibilities"),
    **dict.fromkeys(["PERMXY", "PERMYZ", "PERMZX"], "makes the permeability a full tensor"),
    "NINEPOIN": "asks for a nine-point scheme",
    "PINCHXY": "connects columns across thin ones",
    "THPRESFT": "sets threshold pressures on faults",
    "DEPTH": "moves the cells' centres",
}
# What changes the flow from the sections after the grid's. A case has its own keys for those.
LATER_EFFECTS = (
    CUMULATIVE
    | COMPUTED
    | _words("MULTFLT MULTREGT AQUANCON AQUCT AQUFET AQUFETP AQUFLUX AQUCHWAT BCPROP SOURCE")
    | _words("ROCKTAB ROCKTABH ROCK2D ROCK2DTR THPRES VDFLOW")
)
APPLIED_TO_FIELDS = (
    OPERATIONS
    | OTHER_OPERATIONS
    | _words("NTG DZNET MULTPV MULTREGP PORV BOX MINPV MINPORV MINPVV")
)
APPLIED_TO_MODELS = (
    APPLIED_TO_FIELDS
    | MULTIPLIERS
    | TRANSMISSIBILITY
    | {*CONNECTIONS, "PINCH", "PINCHOUT", "NONNC"}
)
KNOWN = (
    NO_RECORD
    | SETTINGS
    | HARMLESS
    | RECORD_LISTS
    | GEOMETRY
    | CELL_ARRAYS
    | {*OTHER_GRIDS, *CONNECTIONS}
)


def canonical(word: str) -> str:
    """Return the keyword that a word stands for. Simulators read its first eight letters only."""
    name = word.upper()
    return name[:8] if name[:8] in KNOWN else ALIASES.get(name, name)


def may_change_flow(name: str) -> bool:
    """Return whether an array that we do not know is named like one that simulators apply."""
    return name not in KNOWN and name.startswith(("MULT", "TRAN", "HMM", "SIGMA", "DZM"))
