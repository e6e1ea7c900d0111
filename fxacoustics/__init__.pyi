from . import forms as forms
from . import shapes as shapes
from .analyses.modes import solve_modes as solve_modes
from .conditions.acoustic import Admittance as Admittance
from .conditions.acoustic import Antisymmetric as Antisymmetric
from .conditions.acoustic import Impedance as Impedance
from .conditions.acoustic import Pressure as Pressure
from .conditions.acoustic import Rigid as Rigid
from .conditions.acoustic import Symmetric as Symmetric
from .conditions.acoustic import Velocity as Velocity
from .domain.domain import Domain as Domain
from .elements.nodal import pr15 as pr15
from .errors import AccuracyWarning as AccuracyWarning
from .errors import Error as Error
from .errors import FileError as FileError
from .errors import InputError as InputError
from .errors import LimitError as LimitError
from .errors import MeshError as MeshError
from .errors import RegionError as RegionError
from .errors import SetupError as SetupError
from .errors import SolverError as SolverError
from .materials.fluid import Fluid as Fluid
from .models.cavity import Cavity as Cavity
from .models.terms import Term as Term
from .results.load import load as load
from .results.modes import Modes as Modes

__version__: str
