"""Parse the executive and case control sections of a Nastran deck."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from fxacoustics.parsing.scan import Unreadable, quoted

# A command may be cut to its first four letters. The first that fits is taken.
_READ = "SUBCASE SPC METHOD ANALYSIS PARAM LOAD STATSUB TEMPERATURE OUTPUT STEP"
_COMBINATIONS = "SUBCOM SYMCOM SYM REPCASE"
UNSUPPORTED = "MPC K2GG M2GG K2PP M2PP BCONTACT BCSET BGSET NSM MFLUID"
OTHER_LOADS = "DEFORM P2G LOADSET CLOAD BOLTLD"
_TITLES = "TITLE SUBTITLE LABEL"
# These cannot matter: output, checks, solver settings, design studies, and responses.
_INERT = """ECHO ECHOON ECHOOFF LINE MAXLINES PAGE SKIP SET SETS DISPLACEMENT VECTOR PRESSURE
    VELOCITY ACCELERATION SPCFORCES MPCFORCES OLOAD STRESS ELSTRESS STRAIN FORCE ELFORCE ESE EKE EDE
    GPFORCE GPSTRESS GPSTRAIN GPKE STRFIELD GPSDCON ELSDCON ELSUM SURFACE VOLUME SVECTOR THERMAL
    FLUX SDISPLACEMENT SVELOCITY SACCELERATION NLSTRESS NLLOAD BOUTPUT BCRESULTS BGRESULTS MEFFMASS
    MODALSE MODALKE MODCON PANCON GRDCON PFMODE PFPANEL PFGRID MCFRACTION ERP INTENSITY ACPOWER
    WEIGHTCHECK GROUNDCHECK MAXMIN POST OFREQUENCY OTIME OMODES AUTOSPC RESVEC RIGID SMETHOD SEALL
    SUPER SEFINAL SEDR SELG SELR SEKR SEMG SEMR SUPORT SUPORT1 SUBSEQ SYMSEQ CMETHOD DLOAD FREQUENCY
    TSTEP TSTEPNL IC RANDOM RCROSS SDAMPING B2GG B2PP K42GG NONLINEAR NLPARM NLSTEP NLCNTL NLOPRM
    DESOBJ DESSUB DESGLB DESVAR DRSPAN DSAPRT MODTRAK FMETHOD TRIM GUST FORMAT SCREEN SYSSETTING
    CSTRESS CSTRAIN CFAILURE HDF5 SHELLTHK MAXIMIZE MINIMIZE RESPRINT GPRSORT EXTSEOUT"""
_COMMANDS = f"{_READ} {_COMBINATIONS} {UNSUPPORTED} {OTHER_LOADS} {_TITLES} {_INERT}".split()
_EXECUTIVE = """SOL ID TIME DIAG APP NASTRAN ASSIGN INIT ACQUIRE CONNECT DBCLEAN DBSETDEL PROJECT
    ECHO ECHOON ECHOOFF GEOMCHECK DOMAINSOLVER SPARSESOLVER MODEL_CHECK CHKPNT"""
_SOLUTIONS = {"SEMODES": "103", "SEBUCKL": "105", "BUCKLING": "105", "NLSTATIC": "106"}
_SOLUTIONS |= {"NONLIN": "400"}


@dataclass
class Subcase:
    """A subcase's commands, including those that it inherits from above.

    Attributes:
        number: The subcase's number.
        commands: Values by the command's full name. METHOD(FLUID) and TEMPERATURE(INITIAL), for
            which the option matters, are kept as "METHOD(FLUID)" and "TEMPERATURE(INITIAL)".
        parameters: The values of PARAM, by name.
        own: The commands that the subcase gives itself.
    """

    number: int = 0
    commands: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)
    own: set[str] = field(default_factory=set)

    def selected(self, command: str) -> int | None:
        """Return the number of the set that a command selects, or None without the command."""
        if (value := self.commands.get(command)) is None:
            return None
        if not (number := re.match(r"\+?\d+(?![^\s,])", value)):
            raise Unreadable(f"{command} = {quoted(value)} in case control needs a set's number.")
        return int(number[0])

    def inherited(self, number: int) -> "Subcase":
        """Start a subcase that inherits this one's commands and parameters."""
        return Subcase(number, dict(self.commands), dict(self.parameters))


@dataclass
class Control:
    """The sections before the bulk data.

    Attributes:
        solution: The number after SOL, or its name if that has no bearing on the modes.
        subcases: At least one. Each STEP of a subcase counts as one.
        unknown: The statements and commands that are in no list.
    """

    solution: str = ""
    subcases: list[Subcase] = field(default_factory=list)
    unknown: set[str] = field(default_factory=set)

    def modal(self, method: str) -> Subcase:
        """Choose the first subcase that is meant for modes, or else the first."""
        preloads = {subcase.selected("STATSUB") for subcase in self.subcases}

        def rank(subcase: Subcase) -> tuple[bool, ...]:
            analysis = subcase.commands.get("ANALYSIS", "MODES")
            modal = analysis.startswith("MODE") and "ANALYSIS" in subcase.own
            return (
                analysis.startswith(("STAT", "NLSTAT", "BUCK")) or subcase.number in preloads,
                not (modal or subcase.own & {method, "METHOD", "STATSUB"}),
            )

        return min(self.subcases, key=rank)


def read_control(text: str) -> Control:
    """Parse the sections, which are in capitals and have no comments."""
    *executive, commands = re.split(r"\n *CEND\b", text, maxsplit=1)
    commands = re.sub(r"(?s)\n *SKIP *ON\b.*?(?:\n *SKIP *OFF\b|\Z)", "", commands)
    control, common = Control(), Subcase()
    for word, _, value in _statements("".join(executive)):
        if word == "SOL":
            control.solution = _solution(value)
        elif word not in _EXECUTIVE.split():
            control.unknown.add(word)
    parent = current = common
    plotting = False
    for word, option, value in _statements(commands):
        name = _full_name(word)
        if name == "SUBCASE":
            number = re.match(r"\d+", value)
            parent = current = common.inherited(int(number[0]) if number else 0)
            control.subcases.append(current)
            plotting = False
        elif name == "STEP":
            control.subcases = [each for each in control.subcases if each is not parent]
            control.subcases.append(current := parent.inherited(parent.number))
        elif name in _COMBINATIONS.split():
            current = Subcase()  # a sum of results, which is no model
        elif name == "OUTPUT":
            plotting = plotting or option.startswith(("PLOT", "POST", "XY"))
        elif name == "PARAM":
            key, given, *_ = [*re.split(r"[\s,=]+", value.lstrip(", ")), ""]
            current.parameters[key] = given
        elif name == "SOL":
            control.solution = _solution(value)
        elif name in _COMMANDS:
            key = name + _option(name, option)
            current.commands[key] = value
            current.own.add(key)
        elif not plotting and name not in _EXECUTIVE.split():
            control.unknown.add(word)
    control.subcases = control.subcases or [common]
    return control


def _solution(value: str) -> str:
    name = re.split(r"[\s,]", value)[0]
    return _SOLUTIONS.get(name, name)


def _statements(text: str) -> Iterator[tuple[str, str, str]]:
    """Yield each statement's first word, its option in brackets, and its value."""
    continued = False
    for line in filter(None, map(str.strip, text.split("\n"))):
        match = re.match(r"([A-Z]\w*)\s*(?:\(([^)]*)\)?)?\s*=?\s*(.*)", line)
        # A list goes on after a comma, but a stray comma must not swallow a command that counts.
        counts = match and _full_name(match[1]) in f"{_READ} {UNSUPPORTED}".split()
        if match and (counts or not continued):
            yield match[1], (match[2] or "").strip(), match[3]
        elif not continued:
            yield line[:20], "", ""
        title = match and _full_name(match[1]) in _TITLES.split()
        continued = line.endswith(",") and not title


def _full_name(word: str) -> str:
    """Expand a command that is cut to four letters or more."""
    if word in _COMMANDS or len(word) < 4:
        return word
    fitting = (name for name in _COMMANDS if name.startswith(word) or word == f"{name}S")
    return next(fitting, word)


def _option(name: str, option: str) -> str:
    """Return the suffix for a command's key, where its option changes its meaning."""
    if name == "METHOD" and option.startswith("FLUI"):
        return "(FLUID)"
    if name == "TEMPERATURE" and option.startswith(("INIT", "MAT")):
        return "(INITIAL)"
    if name == "TEMPERATURE" and option.startswith("LOAD"):
        return "(LOAD)"
    return "(BUCKLING)" if name == "STATSUB" and option.startswith("BUCK") else ""
